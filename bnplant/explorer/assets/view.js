// Pan and zoom.
import { byId } from "./elements.js";

const plant = byId("plant");
const [width, height] = plant.dataset.size.split(" ").map(Number);
const READABLE = 1.6;
const view = { x: 0, y: 0, scale: 1, isFitted: true };
const fittedScale = () => Math.min(plant.clientWidth / width, plant.clientHeight / height, 3);
let press = null;

function place(x, y, scale) {
  Object.assign(view, { x, y, scale, isFitted: false });
  plant.classList.toggle("far", scale < 0.45);
  byId("view").setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
}

function centre([x, y], scale) {
  place(plant.clientWidth / 2 - x * scale, plant.clientHeight / 2 - y * scale, scale);
}

export function fit() {
  centre([width / 2, height / 2], fittedScale());
  view.isFitted = true;
}

export function zoom(factor, x = plant.clientWidth / 2, y = plant.clientHeight / 2) {
  const scale = Math.min(Math.max(view.scale * factor, fittedScale() / 2), 12);
  const ratio = scale / view.scale;
  place(x - (x - view.x) * ratio, y - (y - view.y) * ratio, scale);
}

export const pan = (x, y) => place(view.x + x, view.y + y, view.scale);

export function onScreen([x, y]) {
  const box = plant.getBoundingClientRect();
  return [box.left + view.x + x * view.scale, box.top + view.y + y * view.scale];
}

export function reveal(point) {
  const [x, y] = [view.x + point[0] * view.scale, view.y + point[1] * view.scale];
  const isInside = x > 20 && y > 20 && x < plant.clientWidth - 20 && y < plant.clientHeight - 20;
  if (view.scale < READABLE / 2) centre(point, READABLE);
  else if (!isInside) centre(point, view.scale);
}

plant.addEventListener("wheel", (event) => {
  event.preventDefault();
  const box = plant.getBoundingClientRect();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.clientX - box.left, event.clientY - box.top);
}, { passive: false });

plant.addEventListener("pointerdown", (event) => {
  press = event.button ? null : { x: event.clientX - view.x, y: event.clientY - view.y, isDrag: false };
});
plant.addEventListener("pointermove", (event) => {
  if (!press || !event.buttons) return;
  const [x, y] = [event.clientX - press.x, event.clientY - press.y];
  press.isDrag ||= Math.hypot(x - view.x, y - view.y) > 4;
  if (!press.isDrag) return;
  plant.setPointerCapture(event.pointerId); // The click that ends a drag then hits no component.
  place(x, y, view.scale);
});

byId("zoom-in").onclick = () => zoom(1.4);
byId("zoom-out").onclick = () => zoom(1 / 1.4);
byId("fit").onclick = fit;
new ResizeObserver(() => view.isFitted && fit()).observe(plant.parentNode);
new ResizeObserver(() => view.isFitted && fit()).observe(document.querySelector("footer"));
