// The drawing: its colours, flows and marks, and choosing a component by pointer or by key.
import { byId, keepInWindow, shape, subjects } from "./elements.js";
import * as view from "./view.js";

const plant = byId("plant");
const radius = Number(plant.dataset.radius);
const SIGNS = {
  failed: "M-2-2L2 2M2-2L-2 2",
  working: "M-2.3 0L-.6 1.9L2.3-1.8",
  degraded: "M0-2.4V.6M0 2.1v.1",
  out: "M-1.1-2V2M1.1-2V2",
  stopped: "M-2.2 0H2.2",
};
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const parts = [...plant.querySelectorAll("[data-details]")].map((group) => ({
  group,
  name: group.dataset.component,
  at: group.dataset.at.split(" ").map(Number),
  node: group.dataset.node,
  pipes: JSON.parse(group.dataset.pipes ?? "[]"),
  line: group.querySelector("polyline:not(.reach)"),
  shaded: "",
  carries: "",
}));
const settable = parts.filter((part) => part.name);
const partOf = new Map(parts.map((part) => [part.group, part]));
const partAt = (event) => partOf.get(event.target.closest("[data-details]"));
let current = null;

export function shade(shades, heading) {
  for (const part of settable) {
    const [colour, ink, value] = shades.get(part.name) ?? ["#d0d0d0", "#222"];
    const line = colour === "#d0d0d0" ? "#a8a8a8" : colour;
    part.shaded = value ? `${heading}: ${value}` : "";
    part.line?.setAttribute("stroke", line);
    part.group.querySelector("rect, circle, path")?.setAttribute("fill", part.line ? line : colour);
    part.group.querySelector("text")?.setAttribute("fill", ink);
  }
}

export function showFlow(answer) {
  const flows = new Map(Object.entries(answer.pipes ?? {}));
  const [pipes, nodes] = [true, false].map((isPipe) =>
    new Set((answer.bottleneck ?? []).filter((each) => each[0] === isPipe).map((each) => each[1])));
  const halos = [];
  for (const part of parts) {
    const carried = part.pipes.map((id) => flows.get(id)).filter((each) => each?.[0]);
    const share = Math.max(0, ...carried.map((each) => each[0]));
    part.carries = carried.length ? `carries ${carried.map((each) => each[1]).join(" and ")}` : "";
    part.line?.setAttribute("stroke-width", share ? 1.5 + 3 * share : 1.2);
    part.line?.classList.toggle("idle", flows.size > 0 && !share);
    if (nodes.has(part.node)) halos.push(shape("circle", { cx: part.at[0], cy: part.at[1], r: 2 * radius }));
    if (part.pipes.some((id) => pipes.has(id))) halos.push(shape("polyline", { points: part.line.getAttribute("points") }));
  }
  byId("halos").replaceChildren(...halos);
}

export function showMarks(standings) {
  byId("marks").replaceChildren(...settable.filter((part) => standings.has(part.name)).map((part) => {
    const shift = part.line ? 0 : 0.9 * radius;
    const standing = standings.get(part.name);
    const mark = shape("g", { class: standing, transform: `translate(${part.at[0] + shift} ${part.at[1] + shift}) scale(${radius / 5.5})` });
    mark.append(shape("circle", { r: 4.4 }), shape("path", { d: SIGNS[standing] }));
    return mark;
  }));
}

function point(part) {
  current = part;
  byId("cursor").setAttribute("transform", `translate(${part.at.join(" ")})`);
  byId("cursor").setAttribute("visibility", "visible");
  byId("said").textContent = (part.name ? [part.name, subjects.get(part.name).about, part.shaded] : [part.node, "never fails"]).filter(Boolean).join(" · ");
}

// Where on the screen the component is, once it has been brought into view.
export function goTo(name) {
  const part = settable.findLast((each) => each.name === name);
  if (!part) return null;
  view.reveal(part.at);
  point(part);
  return view.onScreen(part.at);
}

// For a node that cannot fail, and so has no menu.
export function goToNode(matches) {
  const part = parts.find((each) => each.node && matches(each.node));
  if (!part) return false;
  view.reveal(part.at);
  point(part);
  return true;
}

function step([x, y]) {
  const cost = ({ at }) => {
    const [dx, dy] = [at[0] - current.at[0], at[1] - current.at[1]];
    return dx * x + dy * y > 0.01 ? Math.abs(dx * x + dy * y) + 2 * Math.abs(dx * y + dy * x) : Infinity;
  };
  const next = current ? settable.reduce((best, each) => (cost(each) < cost(best) ? each : best), current) : settable.find((each) => each.node) ?? settable[0];
  if (!next) return;
  view.reveal(next.at);
  point(next);
}

export function onChoice(choose) {
  plant.addEventListener("click", (event) => {
    const part = partAt(event);
    if (!part?.name) return;
    point(part);
    byId("tip").hidden = true;
    choose(part.name, [event.clientX, event.clientY], plant);
  });
  plant.addEventListener("keydown", (event) => {
    const direction = STEPS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (direction && event.shiftKey) view.pan(-60 * direction[0], -60 * direction[1]);
    else if (direction) step(direction);
    else if (["Enter", " "].includes(event.key) && current?.name) choose(current.name, view.onScreen(current.at), plant);
    else if (["+", "=", "-"].includes(event.key)) view.zoom(event.key === "-" ? 1 / 1.4 : 1.4);
    else if (event.key === "0") view.fit();
    else return;
    event.preventDefault();
  });
}

plant.addEventListener("pointermove", (event) => {
  const [part, tip] = [partAt(event), byId("tip")];
  tip.hidden = !part || !byId("menu").hidden;
  if (tip.hidden) return;
  tip.textContent = [part.group.dataset.details, part.carries, part.shaded].filter(Boolean).join("\n");
  keepInWindow(tip, event.clientX + 14, event.clientY + 14);
});
plant.addEventListener("pointerleave", () => { byId("tip").hidden = true; });
