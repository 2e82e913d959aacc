// The builds that docs/build-systems.md shows. Each takes a new directory, and gives it.
import { unpack } from "./sources.js";
import { sh } from "./tools.js";

async function build(name, directory, script, env) {
  await sh(script, await unpack(name, directory), env);
  return directory;
}

/** Makes libz.so.1, beside zlib.h and the programs that test it. */
export const buildZlib = (directory) =>
  build("zlib", directory, "CHOST=wasm32-wasip1 ./configure --uname=Linux; make shared");

/** Makes src/lua. */
export const buildLua = (directory) =>
  build(
    "lua5.4",
    directory,
    'make linux CC=wasm32-wasip1-cc AR="wasm32-wasip1-ar rcu" RANLIB=wasm32-wasip1-ranlib',
  );

export const buildLpeg = (directory, lua) =>
  build("lua-lpeg", directory, 'make linux CC=wasm32-wasip1-cc LUADIR="$LUA/src"', { LUA: lua });

/** Makes the program sqlite3, beside sqlite3.c and sqlite3.h. It needs `tclsh`. */
export const buildSqlite = (directory) =>
  build(
    "sqlite3",
    directory,
    `./configure --host=wasm32-wasip1 --disable-tcl
     make`,
  );
