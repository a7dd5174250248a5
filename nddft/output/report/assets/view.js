// Shows a mission on the page, and lets the reader play it. Names reach the page as text only.

const data = JSON.parse(document.getElementById("data").textContent);
const $ = (id) => document.getElementById(id);
const parts = [...document.querySelectorAll(".part")];
const symbols = new Map();
for (const symbol of document.querySelectorAll(".element")) append(symbols, symbol.dataset.name, symbol);

// What the reader chose. Each change plays the mission again from its start, so it holds under either mode.
const choices = [{ moves: [], chosen: new Set() }];
let mission;

function make(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function isDrawn(name) {
  const chance = mission.events.get(name)?.chance ?? mission.links.find((l) => l.name === name && l.kind === "pdep")?.value;
  return chance > 0 && chance < 1;
}

/** A time of the model, in a unit that suits it if the model has units. */
function timeText(time) {
  const units = [[8760, 8760, " y"], [240, 24, " d"], [1, 1, " h"], [1 / 30, 1 / 60, " min"], [0, 1 / 3600, " s"]];
  const [, size, unit] = data.tree.hours ? units.find(([least]) => time >= least) : [0, 1, ""];
  return `${Number((time / size).toPrecision(4))}${unit}`;
}

const titleOf = (table) => parts[table].querySelector("summary").firstChild.textContent.replace(/, (starting in|when) [^,]*$/, "").trim();
const stateName = (table, state) => data.strategy.automata[table].state_names?.[state] ?? state;

function refusal({ name, repair, report, switched, timeout, phase }, obstacle) {
  if (phase) return `${name} cannot begin: ${obstacle}.`;
  if (timeout) return `No timeout can run out: ${obstacle}.`;
  if (switched) return `${name} cannot end a switch: ${obstacle}.`;
  const verb = report ? "be reported" : repair ? "be repaired" : mission.delays.has(name) ? "run out" : "fail";
  return `${name} cannot ${verb}: ${obstacle}.`;
}

function replay() {
  const { moves, chosen } = choices[choices.length - 1];
  mission = missionOf(data.tree, $("by-order").checked ? null : data.strategy, chosen);
  const skipped = [];
  for (const move of moves.filter(({ report, switched, timeout }) => !(report || switched || timeout) || mission.alarms)) {
    const obstacle = mission.obstacle(move);
    if (obstacle) skipped.push(refusal(move, obstacle));
    else mission.play(move);
  }
  $("refusal").textContent = skipped.join(" ");
  $("undo").disabled = $("reset").disabled = choices.length === 1;
  showTree();
  showWaiting();
  showTables();
  showLog();
}

function extend(move) {
  const { moves, chosen } = choices[choices.length - 1];
  choices.push({ moves: [...moves, move], chosen });
  replay();
}

function toggle(name) {
  const { moves, chosen } = choices[choices.length - 1];
  const toggled = new Set(chosen);
  if (!toggled.delete(name)) toggled.add(name);
  choices.push({ moves, chosen: toggled });
  replay();
}

function choose(name) {
  const event = mission.events.get(name);
  const move = { name, repair: mission.failed.has(name) };
  if (isDrawn(name) && !(move.repair && event.repair)) toggle(name);
  else if (!event && !mission.delays.has(name)) $("refusal").textContent = `“${name}” is no basic event of the tree.`;
  else if (mission.obstacle(move)) $("refusal").textContent = refusal(move, mission.obstacle(move));
  else extend(move);
}

function find(name) {
  for (const symbol of document.querySelectorAll(".element.found")) symbol.classList.remove("found");
  const own = symbols.get(name) ?? [];
  for (const symbol of own) symbol.classList.add("found");
  own.find((symbol) => symbol.id)?.closest("figure").scrollIntoView({ block: "nearest" });
  $("refusal").textContent = own.length ? "" : `“${name}” is not in the drawing.`;
}

function showTree() {
  const [dormant, used] = [mission.dormant(), new Set(mission.using.values())];
  for (const [name, own] of symbols) {
    for (const { classList, dataset } of own) {
      classList.toggle("failed", mission.failed.has(name));
      classList.toggle("used", used.has(name));
      classList.toggle("dormant", dormant.has(name));
      classList.toggle("chosen", mission.chosen.has(name) && isDrawn(name));
      if (mission.alarms?.has(name)) dataset.alarm = mission.alarms.get(name);
      else delete dataset.alarm;
    }
  }
  const down = mission.failed.has(data.tree.top);
  const verdict = down ? `The top event, ${data.tree.top}, has occurred.` : "The system works.";
  const phase = mission.phase === undefined ? "" : ` The phase is ${mission.phase}.`;
  $("verdict").textContent = mission.fault === null ? verdict + phase : `The strategy is invalid here: ${mission.fault}.`;
  $("verdict").className = down || mission.fault !== null ? "failed" : "";
}

/** The alarms, and what else the reader decides besides failures: reports, timeouts, delays, switches, phases, and what monitors overlook. */
function showWaiting() {
  const offer = (text, move) => {
    if (mission.obstacle(move)) return [];
    const button = make("button", text);
    button.addEventListener("click", () => extend(move));
    return [button];
  };
  // Of many alarms, those that are off and have no news would push the log out of sight.
  const alarms = [...(mission.alarms ?? [])];
  const listed = alarms.filter(([name, state]) => alarms.length <= 6 || state !== "off" || !mission.obstacle({ name, report: true }));
  const rows = listed.map(([name, state]) => {
    const [row, cell] = [make("tr"), make("td")];
    cell.append(...offer("Let it be reported", { name, report: true }));
    row.append(make("td", name), make("td", state, state), cell);
    return row;
  });
  if (listed.length < alarms.length) {
    rows.push(make("tr"));
    rows.at(-1).append(make("td", listed.length ? "all others" : "all"), make("td", "off"), make("td"));
  }
  const clocks = (mission.interpreter?.running() ?? []).sort((one, other) => one.left - other.left).map(({ table, state, left }, place) => {
    const [row, cell] = [make("tr"), make("td")];
    cell.append(...(place ? [] : offer("Let it run out", { timeout: true })));
    row.append(make("td", `${titleOf(table)}, ${stateName(table, state)}`), make("td", timeText(left)), cell);
    return row;
  });
  const delays = [...mission.delays].flatMap((name) => offer(`Let ${name} run out`, { name, repair: false }));
  for (const name of mission.switching ?? []) delays.push(...offer(`Let ${name} end its switch`, { name, switched: true }));
  for (const name of data.tree.phases) delays.push(...offer(`Let ${name} begin`, { name, phase: true }));
  const boxes = (mission.monitors ?? []).filter(({ coverage }) => coverage > 0 && coverage < 1).map(({ name }) => {
    const [label, box] = [make("label"), Object.assign(make("input"), { type: "checkbox", checked: mission.chosen.has(name) })];
    box.addEventListener("change", () => toggle(name));
    label.append(box, ` ${name} overlooks failures`);
    return label;
  });
  for (const [id, children] of [["alarms", rows], ["timeouts", clocks], ["delays", delays], ["coverage", boxes]]) {
    $(id).hidden = !children.length;
    ($(id).querySelector("tbody") ?? $(id)).replaceChildren(...children);
  }
}

/** A rule's line; a table's row; or a plain automaton's row for the report, under the name of its triggers if those have just failed. */
function rowOf({ table, row, from, key, transition }) {
  const rows = [...parts[table].querySelectorAll("tbody tr:not(.state)")];
  if (from === undefined) return rows[row];
  if (!rows.length || rows[0].dataset.transitions) return rows.find((tr) => JSON.parse(tr.dataset.transitions).includes(transition));
  const struck = (name) => mission.step.effects.some(({ element, what }) => element === name && what === "fails");
  const fit = (tr) => {
    const [state, on, repaired, triggers] = JSON.parse(tr.dataset.row ?? "[]");
    if (state !== from || !triggers.every(struck)) return 0;
    return reportKey(on, repaired) === key ? 1 + 2 * triggers.length : on.length + repaired.length ? 0 : 2;
  };
  return rows.reduce((best, tr) => (fit(tr) > fit(best) ? tr : best), rows.at(-1));
}

/** Mark each automaton's state and the rows just taken, and repeat the drawing of one that has just answered. */
function showTables() {
  for (const marked of document.querySelectorAll(".taken, .current")) marked.classList.remove("taken", "current");
  for (const { table, state } of (mission.machines ?? []).filter((machine) => machine.automaton)) {
    const titles = [...parts[table].querySelectorAll(".node > title")];
    titles.find((title) => title.textContent === `a${table}_${state}`)?.parentNode.classList.add("current");
  }
  const rows = mission.step.rows.filter(({ text }) => !text);
  for (const taken of rows) rowOf(taken)?.classList.add("taken");
  const drawing = rows.map(({ table }) => parts[table].querySelector(".current")?.closest("svg")).find(Boolean);
  const copy = drawing?.cloneNode(true);
  for (const element of copy?.querySelectorAll("[id]") ?? []) element.removeAttribute("id");
  $("live").replaceChildren(...(copy ? [copy] : []));
  if (copy && mission.interpreter?.tables.length) {
    // A whole table would be too small to read here, so only its state is shown.
    copy.querySelector(".graph").replaceChildren(copy.querySelector(".current"));
    const { x, y, width, height } = copy.getBBox();
    copy.setAttribute("viewBox", [x - 2, y - 2, width + 4, height + 4].join(" "));
    copy.setAttribute("height", `${height + 4}pt`);
  }
}

/** What the log says of a row that was taken. That of a table is named by its condition, as it is printed. */
function rowText(taken) {
  const { table, row, from, to, text } = taken;
  if (text) return text;
  if (from === undefined) return `${titleOf(table)}: line ${row + 1}`;
  const [old, next, printed] = [stateName(table, from), stateName(table, to), rowOf(taken)];
  const change = from === to ? `stays in ${next}` : `state ${old} → ${next}`;
  if (!printed?.dataset.transitions) return `${titleOf(table)}: ${change}`;
  const when = printed.cells[[...parts[table].querySelectorAll("thead th")].findIndex((th) => th.textContent === "when")];
  const hasStates = data.strategy.automata[table].states > 1;
  return `${titleOf(table)}, row ${taken.transition + 1} (${when.textContent})${hasStates ? `: ${change}` : ""}`;
}

function showLog() {
  const sentence = ({ element, what, unit, table }) => [table === undefined ? element : titleOf(table), what, unit ?? []].flat().join(" ");
  const entries = mission.steps.map(({ move, effects, rows }) => {
    const [entry, list] = [make("li"), make("ul")];
    const lines = effects.map((effect) => make("li", sentence(effect), ["claims", "frees", "gives up"].includes(effect.what) ? "action" : ""));
    for (const row of [...rows].reverse()) lines.splice(row.effects ?? effects.length, 0, make("li", rowText(row), "aside"));
    const head = move ? lines.shift().textContent : "At time 0";
    entry.append(make("strong", move?.timeout ? `After ${timeText(move.passed)}, ${head}` : head), list);
    list.append(...lines);
    return entry;
  });
  $("log").replaceChildren(...entries.reverse());
}

function suggest() {
  const typed = $("name").value.toLowerCase();
  const names = [...new Set([...mission.events.keys(), ...symbols.keys()])].filter((n) => n.toLowerCase().includes(typed));
  $("names").replaceChildren(...names.slice(0, 50).map((name) => Object.assign(make("option"), { value: name })));
}

replay();
for (const [name, own] of symbols) {
  const playable = mission.events.has(name) || mission.delays.has(name) || isDrawn(name);
  for (const symbol of own.filter(({ id }) => playable || !id)) {
    symbol.classList.add("live");
    symbol.addEventListener("click", () => (playable ? choose(name) : find(name)));
  }
}
$("chosen-key").hidden = ![...symbols.keys()].some(isDrawn);
$("panel").hidden = false;
// A wide drawing scrolls, before its labels become too small to read.
for (const svg of document.querySelectorAll(".drawing svg")) svg.style.setProperty("--legible", `${svg.viewBox.baseVal.width}px`);
if (symbols.size > 1000) {
  // Sheets out of sight are then not laid out.
  for (const figure of $("sheets").children) {
    const { width, height } = figure.querySelector("svg").viewBox.baseVal;
    figure.style.containIntrinsicSize = `${width}px ${height + 24}px`;
  }
  $("sheets").className = "many";
}
$("picker").addEventListener("submit", (event) => {
  event.preventDefault();
  find($("name").value);
  choose($("name").value);
});
$("find").addEventListener("click", () => find($("name").value));
for (const type of ["input", "focus"]) $("name").addEventListener(type, suggest);
for (const id of ["by-strategy", "by-order"]) $(id).addEventListener("change", replay);
for (const [id, kept] of [["undo", -1], ["reset", 1]]) {
  $(id).addEventListener("click", () => {
    choices.splice(kept);
    replay();
  });
}

let folded = [];
addEventListener("beforeprint", () => {
  folded = parts.filter((part) => !part.open);
  for (const part of folded) part.open = true;
});
addEventListener("afterprint", () => {
  for (const part of folded) part.open = false;
});
