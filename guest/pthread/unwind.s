# void __rtld_guard(work, argument, undo, undo_argument), which once.c declares. C cannot catch an exception.
	.hidden __rtld_guard
	.globl __rtld_guard
	.section .text.__rtld_guard,"",@
__rtld_guard:
	.functype __rtld_guard (i32, i32, i32, i32) -> ()
	try
	local.get 1
	local.get 0
	call_indirect (i32) -> ()
	catch_all
	local.get 3
	local.get 2
	call_indirect (i32) -> ()
	rethrow 0
	end_try
	end_function
