// Libraries that are used through what `bindgen` writes from their unchanged headers, with no offset written by hand.
import { crc32, deflateSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { workspace } from "../../test/support/toolchain.js";
import { unpack } from "./sources.js";
import { lacks, sh } from "./tools.js";
import { runTyped } from "./typed.js";

const IMPORTS = `import { createLinker, sizeOf } from "wasm-rtld";
  import { constants, signatures, types } from "./bindings.js";
  const linker = await createLinker();`;

/** A picture of one row, with three bytes to a pixel. */
function png(pixels) {
  const word = (value) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
  const chunk = (name, data) => {
    const body = Buffer.concat([Buffer.from(name), data]);
    return Buffer.concat([word(data.length), body, word(crc32(body))]);
  };
  return Buffer.concat([
    Buffer.from("\x89PNG\r\n\x1a\n", "latin1"),
    chunk("IHDR", Buffer.concat([word(pixels.length / 3), word(1), Buffer.of(8, 2, 0, 0, 0)])),
    chunk("IDAT", deflateSync(Buffer.of(0, ...pixels))),
    chunk("IEND", Buffer.of()),
  ]);
}

describe.skipIf(lacks("apt-get"))("from an unchanged header, a host", () => {
  test("runs a TAP plugin through ladspa.h", async () => {
    const ws = workspace();
    await unpack("tap-plugins", ws.dir);
    await unpack("ladspa-sdk", ws.path("sdk"));
    await sh("wasm32-wasip1-cc -w -shared -Isdk/src tap_tremolo.c -o tremolo.so", ws.dir);
    const program = `${IMPORTS}
      const { ladspa_descriptor } = linker.bind(await linker.dlopen("./tremolo.so"), signatures);
      const address = ladspa_descriptor(0);
      const plugin = linker.read(address, types.LADSPA_Descriptor);
      const instance = plugin.instantiate!(address, 44100);
      plugin.activate!(instance);
      // The frequency, the depth, a gain of 20 dB, the input and the output.
      const ports = [0, 0, 20, 0.5, 0].map((value, port) => {
        const cell = linker.malloc(sizeOf(types.LADSPA_Data));
        linker.write(cell, types.LADSPA_Data, value);
        plugin.connect_port!(instance, port, cell);
        return cell;
      });
      plugin.run!(instance, 1);
      const first = linker.read(plugin.PortDescriptors, types.LADSPA_PortDescriptor);
      console.log(plugin.Label, Boolean(first & constants.LADSPA_PORT_CONTROL), linker.read(ports[4], "f32").toFixed(2));`;
    expect(await runTyped(ws, "sdk/src/ladspa.h", program)).toBe("tap_tremolo true 5.00\n");
  });

  test("parses a document with libyaml", async () => {
    const ws = workspace();
    await unpack("libyaml", ws.dir);
    const version = `-DYAML_VERSION_STRING='""' -DYAML_VERSION_{MAJOR,MINOR,PATCH}=0`;
    await sh(
      `wasm32-wasip1-cc -w -O0 -shared -Iinclude ${version} src/{api,reader,scanner,parser}.c -o yaml.so`,
      ws.dir,
    );
    const program = `${IMPORTS}
      const yaml = linker.bind(await linker.dlopen("./yaml.so"), signatures);
      const text = new TextEncoder().encode("name: café\\nlist: [1, two]");
      const [parser, event, input] = [sizeOf(types.yaml_parser_t), sizeOf(types.yaml_event_t), text.length].map(linker.malloc);
      linker.writeBytes(input, text);
      yaml.yaml_parser_initialize(parser);
      yaml.yaml_parser_set_input_string(parser, input, text.length);
      const seen = linker.view(event, types.yaml_event_t);
      while (yaml.yaml_parser_parse(parser, event) && seen.type !== constants.YAML_STREAM_END_EVENT) {
        if (seen.type === constants.YAML_SCALAR_EVENT) console.log(linker.readString(seen.data.scalar.value));
        yaml.yaml_event_delete(event);
      }`;
    expect(await runTyped(ws, "include/yaml.h --library yaml.so", program)).toBe(
      "name\ncafé\nlist\n1\ntwo\n",
    );
  });

  test("decodes a picture with a pack of libpng and zlib", async () => {
    const ws = workspace();
    await unpack("zlib", ws.path("zlib"));
    await unpack("libpng1.6", ws.path("png"));
    await sh(
      `cp png/scripts/pnglibconf.h.prebuilt png/pnglibconf.h
       wasm32-wasip1-cc -w -O0 -shared zlib/{adler32,crc32,inflate,inffast,inftrees,deflate,trees,zutil}.c -o zlib/libz.so
       wasm32-wasip1-cc -w -O0 -shared -Izlib $(ls png/png*.c | grep -v pngtest) -Lzlib -lz -o libpng.so
       node "$PACKAGE/dist/node/cli.js" pack libpng.so -L zlib -o png.tar`,
      ws.dir,
    );
    const program = `${IMPORTS}
      const png = linker.bind(await linker.dlopen("./png.tar"), signatures);
      const file = Uint8Array.of(${[...png([1, 2, 3, 4, 5, 6])]});
      const [address, input] = [sizeOf(types.png_image), file.length].map(linker.malloc);
      linker.writeBytes(address, new Uint8Array(sizeOf(types.png_image)));
      linker.writeBytes(input, file);
      const image = linker.view(address, types.png_image);
      image.version = constants.PNG_IMAGE_VERSION;
      png.png_image_begin_read_from_memory(address, input, file.length);
      image.format = constants.PNG_FORMAT_RGBA;
      const pixels = new Uint8Array(image.width * image.height * 4);
      png.png_image_finish_read(address, null, pixels, 0, null);
      console.log(JSON.stringify([image.message, ...pixels]));`;
    const output = await runTyped(ws, "png/png.h --library libpng.so", program);
    expect(JSON.parse(output)).toEqual(["", 1, 2, 3, 255, 4, 5, 6, 255]);
  });
});
