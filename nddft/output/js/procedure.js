// Runs a procedure of a strategy file, as nddft/controller/procedure.py does. That file defines the terms.
// A setting has the position of each gate's unit.

const IDLE = -1;
const withUnit = (using, gate, place) => using.map((own, number) => (number === gate ? place : own));

class ProcedureMachine {
  constructor({ gates, symptoms, watched_units: units, start = { down: [], using: [] } }) {
    Object.assign(this, { gates, units, symptoms: symptoms.map(({ alarm }) => alarm) });
    this.events = new Set([...this.symptoms, ...units]);
    this.above = gates.map(({ name }) => symptoms.filter((s) => s.gates.includes(name)).map(({ alarm }) => alarm));
    const listing = new Map();
    gates.forEach((gate, number) => gate.units.forEach((unit, place) => append(listing, unit, [number, place])));
    this.rivals = gates.map((gate, number) =>
      gate.units.map((unit, place) => listing.get(unit).filter(([other, own]) => other !== number && (own || place))));
    this.tries = joined([false, true].map((displacing) =>
      joined(gates.map(({ units: own }, gate) =>
        own
          .map((_, index) => ({ gate, place: (index + 1) % own.length, displacing }))
          .filter(({ place }) => this.above[gate].length && (!displacing || this.rivals[gate][place].length))))));
    const moved = new Map(start.using);
    const using = gates.map((gate) => (moved.has(gate.name) ? gate.units.indexOf(moved.get(gate.name)) : 0));
    this.state = { using, kept: using, on: start.down, borne: this.symptoms.filter((alarm) => start.down.includes(alarm)), step: IDLE };
  }

  react(raised, cleared) {
    const { state } = this;
    const isOn = (name) => (state.on.includes(name) || raised.includes(name)) && !cleared.includes(name);
    const [lost, ailing] = [this.units.filter(isOn), this.symptoms.filter(isOn)];
    const noneNew = ailing.every((name) => state.borne.includes(name));
    let [kept, borne, first] = [state.using, ailing, this.tries.length];
    const undone = state.step !== IDLE && !(noneNew && ailing.length < state.borne.length);
    if (undone) [kept, borne, first] = [state.kept, state.borne, state.step + 1];
    else if (state.step !== IDLE || !noneNew || cleared.some((name) => this.units.includes(name))) first = 0;

    let [using, step] = [this.rerouted(kept, lost), IDLE];
    const moved = this.above.filter((_, gate) => using[gate] !== kept[gate]);
    if (moved.length) [kept, borne] = [using, borne.filter((n) => !joined(moved).includes(n) && state.borne.includes(n))];
    else if (borne.length) [step, using] = this.nextTry(kept, lost, borne, first);
    this.state = { using, kept, on: [...ailing, ...lost], borne, step };

    const actions = this.gates
      .map(({ name, units }, gate) => ({ action: "claim", gate: name, spare: units[using[gate]] }))
      .filter((_, gate) => using[gate] !== state.using[gate]);
    const doings = [];
    if (state.step !== IDLE) doings.push(undone ? "undoes its try" : "keeps its try");
    if (moved.length) doings.push("re-routes");
    if (step !== IDLE) doings.push(`tries ${this.gates[this.tries[step].gate].name}`);
    else if (borne.length) doings.push(`has no try left for ${borne.join(", ")}`);
    return { actions, rows: doings.length ? [{ text: `The procedure ${doings.join(", and ")}` }] : [] };
  }

  holders(using, gate, place) {
    return this.rivals[gate][place].filter(([other, own]) => using[other] === own).map(([other]) => other);
  }

  /** The first try from `first` on that can be made, and its setting. */
  nextTry(kept, lost, borne, first) {
    for (let step = first; step < this.tries.length; step++) {
      const { gate, place, displacing } = this.tries[step];
      const concerned = this.above[gate].some((alarm) => borne.includes(alarm));
      if (kept[gate] === place || !concerned || lost.includes(this.gates[gate].units[place])) continue;
      const [holders, using] = [this.holders(kept, gate, place), withUnit(kept, gate, place)];
      if (!holders.length && !displacing) return [step, using];
      if (holders.length !== 1 || !displacing) continue;
      const { units } = this.gates[holders[0]];
      const way = [...units.keys()].find((own) => !lost.includes(units[own]) && !this.holders(using, holders[0], own).length);
      if (way !== undefined) return [step, withUnit(using, holders[0], way)];
    }
    return [IDLE, kept];
  }

  rerouted(setting, lost) {
    const moved = (using, { units }, gate) => (lost.includes(units[using[gate]]) ? this.chain(using, lost, gate) : using);
    return this.gates.reduce(moved, setting);
  }

  /** Breadth first. `taken` has for each gate that must make way the gate and place that take its unit. */
  chain(using, lost, start) {
    const taken = new Map([[start, null]]);
    for (const gate of taken.keys()) {
      for (const [place, unit] of this.gates[gate].units.entries()) {
        if (lost.includes(unit) || [...taken.keys()].some((other) => this.gates[other].units[using[other]] === unit)) continue;
        const holders = this.holders(using, gate, place);
        if (!holders.length) {
          for (let move = [gate, place]; move; move = taken.get(move[0])) using = withUnit(using, ...move);
          return using;
        }
        if (holders.length === 1) taken.set(holders[0], [gate, place]);
      }
    }
    return using;
  }
}
