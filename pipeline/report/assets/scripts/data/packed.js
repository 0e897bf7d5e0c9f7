// Unpacks the parts of the data that are stored compressed, when they are first needed.

import { DATA } from "./contents.js";

const unpacked = new Map();

/** `packed` is JSON that was compressed with gzip and encoded in base 64. */
export function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

export const isStillPacked = (run) => run.index in DATA.details && !unpacked.has(run);

export async function unpackDetails(run) {
  unpacked.set(run, await unpack(DATA.details[run.index]));
}

/** A run's unpacked details: its links, zones, routes and convergence. Null if the report leaves them out. */
export const detailsOf = (run) => unpacked.get(run) ?? null;
