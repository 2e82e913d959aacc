// With -fexceptions, a C function runs its `__attribute__((cleanup))` functions when an exception passes through it.
// Clang writes those paths as landing pads, which LLVM cannot compile for wasm. This file changes each landing pad
// into the form that C++'s `catch (...)` has, and each `resume` into a new throw of the same exception.
import type { Request, Source } from "./request.js";

/** Clang's options for IR that no pass has changed, so that every landing pad has the shape that is expected here. */
export const RAW_IR = ["-S", "-emit-llvm", "-fno-lto", "-Xclang", "-disable-llvm-passes"];

const LANDING_PAD = /^ {2}(%[\w.]+) = landingpad \{ ptr, i32 \}\s+(?:cleanup|catch ptr null)(.*)$/gm;
const RESUME = /^ {2}resume \{ ptr, i32 \} (%[\w.]+)(.*)$/gm;

export function mayHaveCleanups({ flags, stage }: Request, { language }: Source): boolean {
  const isOn = flags.findLast((flag) => /^-f(no-)?exceptions$/.test(flag)) === "-fexceptions";
  return (
    isOn && (language === "c" || language === "cpp-output") && stage !== "preprocess" && stage !== "check"
  );
}

/** Gives null if the IR has no landing pad. LLVM declares the intrinsics that the new text calls by itself. */
export function withWasmCleanups(ir: string): string | null {
  let count = 0;
  const caught = ir.replace(LANDING_PAD, (_, value: string, location: string) => {
    const name = `rtld.pad${count++}`;
    return `  %${name} = catchswitch within none [label %${name}.catch] unwind to caller${location}
${name}.catch:
  %${name}.token = catchpad within %${name} [ptr null]${location}
  %${name}.exception = call ptr @llvm.wasm.get.exception(token %${name}.token)${location}
  catchret from %${name}.token to label %${name}.caught${location}
${name}.caught:
  ${value} = insertvalue { ptr, i32 } zeroinitializer, ptr %${name}.exception, 0${location}`;
  });
  if (count === 0) return null;
  return caught
    .replace(RESUME, (_, value: string, location: string) => {
      const exception = `%rtld.thrown${count++}`;
      return `  ${exception} = extractvalue { ptr, i32 } ${value}, 0${location}
  call void @llvm.wasm.throw(i32 0, ptr ${exception})${location}
  unreachable`;
    })
    .replace(/^((?:define|declare) .*)@__gcc_personality_v0\b/gm, "$1@__gxx_wasm_personality_v0");
}
