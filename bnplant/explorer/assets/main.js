// Asking for each part of the page in turn, the quickest first, whenever the case changes.
import * as theCase from "./case.js";
import { goToNode, onChoice } from "./drawing.js";
import { byId, subjects } from "./elements.js";
import { openMenu } from "./menu.js";
import { PARTS, choose, show, showCase, showProblem, showWarnings } from "./panels.js";

const tab = crypto.randomUUID();
const usualColouring = byId("colouring").value;
let [turn, pending] = [0, new AbortController()];

async function ask(part, body, signal) {
  try {
    const response = await fetch(`answer?${new URLSearchParams({ part, tab, turn })}`, { method: "POST", body, signal });
    if (response.ok) return await response.json();
    if (response.status === 413) return { error: "the case is too large; clear it" };
    if (response.status === 500) return { error: "bnplant has met a fault of its own; see where it was started" };
  } catch {
    // The server has gone, or a newer case has ended the request.
  }
  return { error: "the explorer has stopped; start it again, and reload this page" };
}

async function refresh() {
  pending.abort();
  pending = new AbortController();
  turn += 1;
  const [{ signal }, body, warnings] = [pending, theCase.entries(), new Set()];
  byId("colouring").value = theCase.colouring() ?? usualColouring;
  byId("colouring").value ||= usualColouring;
  showCase();
  let problem = null;
  for (const part of PARTS) {
    // What was entered has a flow, even where it has no probability.
    const isAsked = !problem || (part === "flow" && problem.conflict);
    const answer = isAsked ? await ask(part === "colours" ? byId("colouring").value : part, body, signal) : {};
    if (signal.aborted) return;
    if (part === "risk") {
      problem = answer.conflict || answer.error ? answer : null;
      showProblem(answer);
    }
    show(part, answer === problem ? { reading: answer.reading } : answer);
    for (const warning of answer.warnings ?? []) warnings.add(warning);
    showWarnings(warnings);
  }
}

function find(event) {
  event.preventDefault();
  const search = byId("search");
  const plain = (text) => text.toLowerCase().replace(/[\s_-]/g, "");
  const [wanted, all] = [plain(search.value), [...subjects.values()]];
  const found = subjects.get(search.value)
    ?? all.find((each) => plain(each.name) === wanted)
    ?? all.find((each) => plain(each.name).includes(wanted))
    ?? all.find((each) => plain(each.about).includes(wanted));
  if (!wanted) return;
  if (found) {
    search.value = "";
    choose(found.name, search);
  } else if (!goToNode((name) => plain(name).includes(wanted))) {
    byId("said").textContent = `Nothing is tagged or described as “${search.value}”.`;
  }
}

byId("find").onsubmit = find;
byId("search").oninput = (event) => {
  const isPicked = [undefined, "insertReplacementText"].includes(event.inputType);
  if (isPicked && subjects.has(event.target.value)) find(event);
};
byId("undo").onclick = theCase.undo;
byId("clear").onclick = theCase.clear;
byId("colouring").onchange = (event) => theCase.setColouring(event.target.value);
for (const input of document.querySelectorAll("[data-key]")) {
  input.onchange = () => theCase.set(input.dataset.key, input.value.trim());
}
addEventListener("keydown", (event) => {
  if (event.target.matches("input") && (event.target.value || event.key === "/")) return;
  if (event.key === "/") byId("search").focus();
  else if (event.key === "z" && (event.ctrlKey || event.metaKey)) theCase.undo();
  else return;
  event.preventDefault();
});
onChoice(openMenu);
theCase.onChange(refresh);
refresh();
localStorage.setItem("path", location.pathname); // For bookmarks that hold an earlier run's token.
