// A session with PostgreSQL in single-user mode, over its wire protocol. It runs in any runtime.
import { createLinker, ExitError, hostFunction, RTLD_DEFAULT } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";

/** PGlite's `main` exits with the first status once it is ready for queries, and its main loop with the second after an error. */
const [IS_READY, HAS_FAILED] = [99, 100];

const signature = (result, ...parameters) => ({ parameters, result });
const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];

/** A message of the protocol: its type, if it has one, then its size and its text. */
function message(type, text) {
  const bytes = encoder.encode(`${type}\0\0\0\0${text}\0`);
  new DataView(bytes.buffer).setUint32(type.length, bytes.length - type.length);
  return bytes;
}

/** The rows in the server's answer, each as a list of texts. */
function rowsOf(bytes) {
  const view = new DataView(bytes.buffer);
  const rows = [];
  for (let at = 0; at < bytes.length; at += 1 + view.getUint32(at + 1)) {
    const type = String.fromCharCode(bytes[at]);
    if (type === "E") {
      const fields = decoder.decode(bytes.subarray(at + 5, at + 1 + view.getUint32(at + 1))).split("\0");
      throw new Error(fields.find((field) => field[0] === "M").slice(1));
    }
    if (type !== "D") continue;
    let next = at + 7;
    const take = () => {
      const [start, size] = [next + 4, view.getInt32(next)];
      next = start + Math.max(size, 0);
      return size < 0 ? null : decoder.decode(bytes.subarray(start, next));
    };
    rows.push(Array.from({ length: view.getUint16(at + 5) }, take));
  }
  return rows;
}

/** `options` have either `image`, or `program` and all that it needs. Then `begin` must be called. */
export async function openSession(options) {
  let [input, output] = [new Uint8Array(), []];
  // These have names, unlike callbacks, so an image can hold pointers to them.
  const env = {
    socket_read: hostFunction(signature("i32", "pointer", "u32"), (address, size) => {
      const part = input.subarray(0, size);
      input = input.subarray(part.length);
      linker.writeBytes(address, part);
      return part.length;
    }),
    socket_write: hostFunction(signature("i32", "pointer", "u32"), (address, size) => {
      output.push(...linker.readBytes(address, size));
      return size;
    }),
  };
  const linker = await createLinker({
    restorable: true,
    providers: [emscripten()],
    imports: { env },
    ...options,
  });
  const server = linker.bind(RTLD_DEFAULT, {
    pgl_set_rw_cbs: signature("void", "pointer", "pointer"),
    pgl_setPGliteActive: signature("i32", "i32"),
    pgl_startPGlite: signature("void"),
    pgl_getMyProcPort: signature("pointer"),
    pgl_sendConnData: signature("void"),
    pgl_pq_flush: signature("void"),
    ProcessStartupPacket: signature("i32", "pointer", "bool"),
    PostgresMainLoopOnce: signature("void"),
    PostgresMainLongJmp: signature("void"),
    PostgresSendReadyForQueryIfNecessary: signature("void"),
  });

  function exchange(request, work) {
    [input, output] = [request, []];
    work();
    server.pgl_pq_flush();
    return rowsOf(Uint8Array.from(output));
  }

  async function begin() {
    server.pgl_set_rw_cbs(...Object.keys(env).map((name) => linker.dlsym(RTLD_DEFAULT, name)));
    server.pgl_setPGliteActive(1);
    const status = await linker.run();
    if (status !== IS_READY) throw new Error(`postgres exited with status ${status}`);
    server.pgl_startPGlite();
    exchange(message("", "\0\x03\0\0user\0postgres\0"), () => {
      server.ProcessStartupPacket(server.pgl_getMyProcPort(), true);
      server.pgl_sendConnData();
    });
  }

  const query = (sql) =>
    exchange(message("Q", sql), () => {
      try {
        server.PostgresMainLoopOnce();
      } catch (error) {
        if (!(error instanceof ExitError && error.status === HAS_FAILED)) throw error;
        server.PostgresMainLongJmp();
      }
      server.PostgresSendReadyForQueryIfNecessary();
    });

  return { linker, begin, query };
}
