// The layout of a new process, which depends on the kind of program that it has.

import { Code, Convention, PAGE_SIZE } from "../../../abi/protocol";
import { callMalloc } from "../../boundary/host";
import { adoptsStackPointer } from "../../format/adoption";
import { constantOf, followsData } from "../../format/classify";
import { entryFor } from "../../format/conventions";
import { Image, Layout } from "../../format/image";
import { Definition } from "../../format/symbols";
import { config } from "../../model/config";
import { ownsAllMemory } from "../../model/entry-points";
import { SharedObject } from "../../model/object";
import { Range } from "../../model/placement";
import { processMemory, writeWord } from "../../space/memory";
import { processTable } from "../../space/table";
import { fail } from "../../support/failure";
import { decimal } from "../../support/text";
import { Thread } from "../../threads/thread";

/**
 * Memory set aside for the linker below the heap of a program that owns all memory. The small reserve is
 * enough if the program exports a `malloc` from which the linker can get more.
 */
const SMALL_RESERVE: u32 = 64 << 10;
const LARGE_RESERVE: u32 = 8 << 20;
const THREADED_RESERVE_PAGES: u32 = 4096;
/** Taken from the stack of a fixed-address program that owns all memory, if it leaves no other gap. */
const STACK_RESERVE: u32 = 8 << 10;

export function layOutProcess(thread: Thread, program: SharedObject | null): bool {
  if (config.isAttached) {
    processMemory.sealed = true;
    processMemory.mallocObject = program!.id;
    return true;
  }
  const limits = program ? program.image.memory : null;
  const wanted = limits ? limits.minimum : 0;
  if (program && program.image.layout == Layout.Fixed) return layOutAround(thread, program, max(wanted, 1));
  const asked = max(config.stackSize, program ? program.image.stackSize : 0);
  const stackPages = (max(asked, config.tableLimit) - 1) / PAGE_SIZE + 1;
  const pages = max(wanted, stackPages + 1);
  if (processMemory.grow(pages) < 0) return false;
  thread.stackLow = 16;
  thread.stackHigh = stackPages * PAGE_SIZE;
  processMemory.allocator.give(thread.stackHigh, (pages - stackPages) * PAGE_SIZE);
  return true;
}

/** Whether a fixed-address program was linked with a smaller stack than the `stackSize` option asks for. */
function wantsMoreStack(image: Image): bool {
  const pointer = image.firstGlobal;
  if (!config.stackSizeGiven || image.layout != Layout.Fixed || !pointer || !pointer.mutable) return false;
  const dataIsBelow = <i64>image.dataStart < pointer.value;
  return pointer.value - (dataIsBelow ? image.dataStart + image.memorySize : 0) < <i64>config.stackSize;
}

/**
 * Whether a fixed-address program gets a new, larger stack. That stack lies above the program's memory, so an
 * overflow does not trap by itself.
 */
function replacesOwnStack(program: SharedObject): bool {
  return wantsMoreStack(program.image) && adoptsStackPointer(program.image) && !ownsAllMemory(program);
}

/** Whether the first thread's stack ends above address 0, so that an overflow does not trap by itself. */
export function exposesStack(program: SharedObject): bool {
  const image = program.image;
  return replacesOwnStack(program) || (adoptsStackPointer(image) && followsData(image, image.stackTop));
}

/**
 * A fixed-address program keeps its initial memory and table to itself. The linker grows both for its own
 * use.
 */
function layOutAround(thread: Thread, program: SharedObject, pages: u32): bool {
  const image = program.image;
  const table = image.table;
  const slots = max(max(table ? table.minimum : 0, image.tableSize), 1);
  if (!processTable.hasRoom(slots) || processMemory.grow(pages) < 0) return false;
  processTable.size = slots;
  const heapBase = constantOf(image, "__heap_base");
  if (breakOf(program) && heapBase && heapBase < processMemory.end)
    processMemory.allocator.give(heapBase, processMemory.end - heapBase);
  if (replacesOwnStack(program)) return thread.allocateStack();
  if (wantsMoreStack(image) && !config.threaded) {
    return fail(
      Code.Unsupported,
      "its own stack is smaller than `stackSize` and cannot be replaced: link it with -Wl,-z,stack-size=" +
        decimal(config.stackSize),
    );
  }
  if (!image.stackTop || image.stackTop > processMemory.end) return thread.allocateStack();
  thread.stackLow = constantOf(image, "__stack_low");
  const dataEnd = constantOf(image, "__data_end");
  if (!thread.stackLow && dataEnd < image.stackTop) thread.stackLow = dataEnd;
  if (!thread.stackLow && followsData(image, image.stackTop)) {
    // Nothing says where the zeroed data ends and the stack starts. So the program gets a new stack, which is
    // as large as both together. Failing that, checks protect the data that is known.
    const known = image.dataStart + image.memorySize;
    const mayMove = adoptsStackPointer(image) && !ownsAllMemory(program);
    if (mayMove && thread.allocateStack(image.stackTop - known + STACK_RESERVE)) return true;
    thread.stackLow = known;
  }
  thread.stackHigh = image.stackTop;
  if (ownsAllMemory(program) && !breakOf(program) && thread.stackHigh > 2 * STACK_RESERVE) {
    thread.stackHigh -= STACK_RESERVE;
    processMemory.allocator.give(thread.stackHigh, STACK_RESERVE);
    processMemory.sealed = true;
  }
  return true;
}

/**
 * The export through which a fixed-address program's heap can be moved up, if it has one. The objects of
 * start-up can then lie where that heap would have begun.
 */
function breakOf(program: SharedObject): Definition | null {
  const isMovable = program.image.layout == Layout.Fixed && ownsAllMemory(program);
  return isMovable ? entryFor(program.image, Convention.BreakAddress, ">i") : null;
}

/** The host calls either with the size and 1. */
export function allocatorOf(program: SharedObject): Definition | null {
  const malloc = program.image.entry("malloc", "i>i");
  return malloc ? malloc : program.image.entry("calloc", "ii>i");
}

/** If the program owns all memory, ends the linker's part of memory and starts the program's heap there. */
export function sealHeap(program: SharedObject): bool {
  if (config.isAttached || !ownsAllMemory(program)) return true;
  if (program.image.layout == Layout.Fixed && !breakOf(program)) return true;
  const reserve = processMemory.reserve(allocatorOf(program) ? SMALL_RESERVE : LARGE_RESERVE);
  if (!reserve) return false;
  const base = processMemory.allocator.dropTail(processMemory.end);
  program.placement.heap = new Range(base, processMemory.end - base);
  processMemory.release(reserve);
  processMemory.sealed = true;
  return true;
}

/**
 * If the program owns all memory, moves its heap past the objects of start-up, and makes the linker allocate
 * through the program's `malloc` from now on. The program must have been relocated.
 */
export function useProgramMalloc(program: SharedObject): void {
  const getBreak = breakOf(program);
  const heap = program.placement.heap;
  if (getBreak && heap) {
    const word = callMalloc(program.id, getBreak.value, 0);
    if (processMemory.contains(word, 4)) writeWord(word, heap.start);
  }
  const malloc = allocatorOf(program);
  if (!malloc || !ownsAllMemory(program)) return;
  processMemory.sealed = true;
  processMemory.mallocObject = program.id;
  processMemory.mallocOrdinal = malloc.value;
  if (!config.threaded) return;
  // Guest code must not run while other threads wait for the core's lock. So the linker calls `malloc` once,
  // before there are other threads, and keeps the block in its own free list.
  processMemory.release(
    processMemory.reserve(min(config.memoryPages / 4, THREADED_RESERVE_PAGES) * PAGE_SIZE),
  );
  processMemory.mallocObject = 0;
}
