// The case lives in the address. Each change is a step of the browser's history, so Back undoes it.
import { subjects } from "./elements.js";

const COLOURING = "colour";
const address = () => new URLSearchParams(location.hash.slice(1));
const depth = () => history.state?.depth ?? 0;
let changed = () => {};

export function entries() {
  const found = address();
  found.delete(COLOURING);
  return found;
}

export const colouring = () => address().get(COLOURING);
export const canUndo = () => depth() > 0;

export function onChange(listener) {
  changed = listener;
  addEventListener("popstate", listener);
}

export function change(edit) {
  const next = address();
  edit(next);
  if (`${next}` === `${address()}`) return;
  history.pushState({ depth: depth() + 1 }, "", `#${next}`);
  changed();
}

export const set = (key, value) => change((next) => (value ? next.set(key, value) : next.delete(key)));
export const clear = () => change((next) => [...entries().keys()].forEach((key) => next.delete(key)));

export function undo() {
  if (canUndo()) history.back();
}

export function setColouring(name) {
  const next = address();
  next.set(COLOURING, name);
  history.replaceState(history.state, "", `#${next}`);
  changed();
}

export function mark(name, kind, state) {
  change((next) => {
    for (const other of ["seen", "forced"].filter((each) => each !== kind)) next.delete(`${other}:${name}`);
    if (kind) next.set(`${kind}:${name}`, state);
  });
}

export function split(key) {
  const [kind, ...name] = key.split(":");
  return [kind, name.join(":")];
}

// How an item's entry is drawn: as out, failed, degraded or working.
export function standing(key, state) {
  const [kind, name] = split(key);
  const subject = subjects.get(name);
  if (!subject?.isItem) return null;
  if (state === subject.states[0]) return kind === "forced" ? "out" : "failed";
  return state === subject.states.at(-1) ? "working" : "degraded";
}

// An intensity's levels have far more digits than anyone needs.
export const shortly = (state) => (/^\d*\.\d{5,}(e-?\d+)?$/.test(state) ? `${+Number(state).toPrecision(3)}` : state);

export function inWords(key, state) {
  const [kind, name] = split(key);
  if (key === "seen:system") return `Target ${state === "failed" ? "missed" : "met"}`;
  if (!name) return `${key === "reading" ? "Throughput" : key === "target" ? "Target" : key} ${state}`;
  if (standing(key, state) === "out") return `${name} out for maintenance`;
  return `${name} ${kind === "forced" ? "held at" : "seen"} ${shortly(state)}`;
}
