"use client";

import { useEffect, useState } from "react";
import { createLinker, createSandbox } from "wasm-rtld";
import { greet } from "./greet.js";

const plugin = new URL("../public/libhello.so", import.meta.url);

async function work() {
  return [
    await greet(await createLinker(), plugin, "page"),
    await greet(await createSandbox(), "/libhello.so", "sandbox"),
  ].join("; ");
}

export default function Page() {
  const [text, setText] = useState();
  useEffect(() => void work().catch(String).then(setText), []);
  return text ? <output>{text}</output> : null;
}
