// Loads a timeline into Perfetto's trace processor, and prints what it kept and what it dropped.
//
//     node .ci/perfetto.mjs FOLDER_OF_PERFETTOS_UI TIMELINE
//
// The processor is built to run in a browser's worker, so it is given the little of one that it uses.
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { runInNewContext } from "node:vm";

const [folder, timeline] = process.argv.slice(2);
// Node would quote the line that failed, which is most of the bundle.
process.on("uncaughtException", (error) => {
  console.error(error.message);
  process.exit(1);
});

const varint = (n) => (n < 128 ? [n] : [(n % 128) + 128, ...varint(Math.floor(n / 128))]);
const number = (field, n) => Buffer.from([...varint(8 * field), ...varint(n)]);
const bytes = (field, ...parts) => {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from([...varint(8 * field + 2), ...varint(body.length)]), body]);
};

// The numbers are those of Perfetto's trace_processor.proto.
const APPEND = { method: 1, field: 101 };
const FINALIZE = { method: 2 };
const QUERY = { method: 3, field: 103 };

const SQL = `select '<' || json_object(
    'requests', (select count(*) from slice where category = 'request' and depth = 0),
    'protocol', (select count(*) from slice where category = 'protocol' and dur >= 0),
    'complaints', (select total(value) from stats where severity != 'info')) || '>'`;

class XMLHttpRequest {
  open(_method, url) {
    this.response = readFileSync(join(folder, basename(url)));
  }
  send() {}
}
const self = { location: { href: "http://localhost/engine_bundle.js" } };
const globals = { URL, TextDecoder, Uint8Array, TypeError, WebAssembly, console, crypto, performance, setTimeout };
runInNewContext(readFileSync(join(folder, "engine_bundle.js"), "utf8"), {
  ...globals, XMLHttpRequest, self, WorkerGlobalScope: class {},
});

const replies = [];
const port = { postMessage: (reply) => replies.push(Buffer.from(reply)) };
self.onmessage({ data: port });
// It finishes starting in a promise of its own.
await new Promise(setImmediate);

let sequence = 0;
const call = ({ method, field }, argument) => {
  const parts = [number(1, sequence++), number(2, method), ...(field ? [bytes(field, argument)] : [])];
  port.onmessage({ data: bytes(1, ...parts) });
};
call(APPEND, readFileSync(timeline));
call(FINALIZE);
call(QUERY, bytes(1, Buffer.from(SQL)));
const answer = Buffer.concat(replies).toString("latin1");
console.log(answer.match(/<(\{.*\})>\0/)?.[1] ?? answer);
