// The menu of one node's states, each with its chance.
import { entries, mark, shortly } from "./case.js";
import { byId, element, keepInWindow, subjects } from "./elements.js";

const menu = byId("menu");
let [opener, shown, beliefs] = [null, null, new Map()];

export function setBeliefs(latest) {
  beliefs = latest;
  for (const item of menu.querySelectorAll("[data-state]")) {
    const [chance, text] = beliefs.get(shown)?.states[item.dataset.state] ?? [0, ""];
    item.lastChild.textContent = text;
    item.style.setProperty("--chance", `${100 * chance}%`);
  }
}

function close() {
  menu.hidden = true;
  (opener?.isConnected ? opener : byId("plant")).focus({ preventScroll: true });
}

export function openMenu(name, [x, y], from) {
  const { about, states, isItem } = subjects.get(name);
  const now = entries();
  const choice = (words, kind, state) => {
    const item = element("button", { tabIndex: -1, onclick: () => { close(); mark(name, kind, state); } },
      element("span", {}, words), element("span", { ariaHidden: "true" }));
    const isSet = kind ? now.get(`${kind}:${name}`) === state : !now.has(`seen:${name}`) && !now.has(`forced:${name}`);
    item.setAttribute("role", "menuitemradio");
    item.setAttribute("aria-checked", isSet);
    if (kind === "seen") item.dataset.state = states.indexOf(state);
    return item;
  };
  [opener, shown] = [from, name];
  menu.replaceChildren(
    element("h2", { id: "menu-title" }, name),
    element("p", { className: "note" }, about),
    ...states.map((state) => choice(`Seen ${shortly(state)}`, "seen", state)),
    ...(isItem ? [choice("Out for maintenance", "forced", states[0])] : []),
    choice("Not known", null, null),
  );
  setBeliefs(beliefs);
  menu.hidden = false;
  keepInWindow(menu, x + 14, y + 10);
  menu.querySelector("button").focus();
}

menu.addEventListener("keydown", (event) => {
  const items = [...menu.querySelectorAll("button")];
  const place = items.indexOf(document.activeElement);
  const next = { ArrowDown: (place + 1) % items.length, ArrowUp: place - 1, Home: 0, End: -1 }[event.key];
  if (next !== undefined) items.at(next).focus();
  else if (["Escape", "Tab"].includes(event.key)) close();
  else return;
  event.preventDefault();
});
addEventListener("pointerdown", (event) => { menu.hidden ||= !menu.contains(event.target); });
addEventListener("popstate", () => { if (!menu.hidden) close(); });
