// Finds the instructions that name a function, a global or an address.

import { Op } from "../../wasm/codes.js";
import type { Decoder } from "../../wasm/instructions.js";

/** An instruction with one operand that may have to change, one that names a type, or a store. */
export interface Site {
  op: Op;
  value: number;
  start: number;
  end: number;
}

export interface Code {
  bytes: Uint8Array;
  sites: Site[];
}

const FUNCTION_OPS = [Op.Call, Op.ReturnCall, Op.RefFunc];
const GLOBAL_OPS = [Op.GlobalGet, Op.GlobalSet];
const BLOCK_OPS = [Op.Block, Op.Loop, Op.If, Op.Try, Op.TryTable];
const INDIRECT_OPS = [Op.CallIndirect, Op.ReturnCallIndirect];
export const namesType = ({ op }: Site) => BLOCK_OPS.includes(op) || INDIRECT_OPS.includes(op);
export const namesFunction = ({ op }: Site) => FUNCTION_OPS.includes(op);
export const namesGlobal = ({ op }: Site) => GLOBAL_OPS.includes(op);

/** Reads instructions to the decoder's end or, for a constant expression, to the first `end`. */
export function readCode(decoder: Decoder, isExpression = false): Code {
  const base = decoder.at;
  const sites: Site[] = [];
  for (let op: Op | null = null; isExpression ? op !== Op.End : decoder.more; ) {
    op = decoder.next();
    const site = { op, value: decoder.operands[0], start: decoder.start - base, end: decoder.at - base };
    if (isSite(site)) sites.push(site);
  }
  return { bytes: decoder.bytes.subarray(base, decoder.at), sites };
}

function isSite(site: Site): boolean {
  // A block's operand is negative if it is a value type and not a type index.
  if (namesType(site)) return site.value >= 0;
  return site.op === Op.I32Const || site.op === Op.I32Store || namesFunction(site) || namesGlobal(site);
}

/**
 * Splits straight-line code after each instruction with opcode `op`. Code after the last such instruction is
 * dropped.
 */
export function statementsOf({ bytes, sites }: Code, op: Op): Code[] {
  const statements: Code[] = [];
  let first = 0;
  let base = 0;
  for (const [index, site] of sites.entries()) {
    if (site.op !== op) continue;
    const moved = (each: Site) => ({ ...each, start: each.start - base, end: each.end - base });
    statements.push({
      bytes: bytes.subarray(base, site.end),
      sites: sites.slice(first, index + 1).map(moved),
    });
    [first, base] = [index + 1, site.end];
  }
  return statements;
}
