// The whole tree under a strategy, or under fixed order if there is none, with the reader in place of chance.
// A move is {name, repair}: an event fails or is repaired, or a delay gate runs out. monitors.js adds the alarms.
// {name, phase: true}: that mission phase begins.

class Mission extends Logic {
  /** `chosen` names the pdeps that strike, and the events with a probability that fail, whenever they are drawn. */
  constructor(tree, strategy, chosen) {
    super(tree.gates, tree.start);
    Object.assign(this, { tree, chosen, machines: strategy && machinesOf(strategy) });
    this.events = new Map(
      tree.events.map(([name, rate, dormancy, chance, repair, restarts, redrawn]) => [name, { name, rate, dormancy, chance, repair, restarts, redrawn }]),
    );
    this.links = tree.dependencies.map(([name, kind, trigger, dependents, value]) => ({ name, kind, trigger, dependents, value }));
    this.delays = new Set(tree.gates.filter((gate) => gate.type === "delay").map((gate) => gate.name));
    this.chancy = [...this.events.values()].filter((event) => event.chance !== null);
    this.phase = tree.phases[0];
    this.during = new Map(tree.during); // per during gate, its phases
    this.drawn = new Set(tree.drawn.map((name) => this.events.get(name)));
    this.tossed = new Map(); // per pdep whose trigger is failed: whether it struck
    for (const link of this.links) if (link.kind === "pdep" && this.failed.has(link.trigger)) this.tossed.set(link, false);
    this.guards = new Map();
    for (const [kind, inputs, events] of tree.restrictions) for (const name of events) append(this.guards, name, { kind, inputs });
    this.unreported = new Set();
    this.unused = new Map(); // per machine, the actions of its latest answer that are left
    this.noted = new Set(this.failed);
    this.fault = null;
    this.steps = [];
    this.prepare();
    this.runInstant(null);
  }

  /** For a subclass to set itself up before the instant at time 0. */
  prepare() {}

  /** Whether the gate lets its input count now. Only a during gate may not. */
  needs(gate) {
    return this.during.get(gate)?.includes(this.phase) ?? true;
  }

  fails(gate, failed) {
    return gate.type === "during" ? failed.has(gate.inputs[0]) && this.needs(gate.name) : super.fails(gate, failed);
  }

  dormant() {
    const dormant = new Set();
    for (const [name, gates] of this.tree.activators) {
      const passes = (gate) => !dormant.has(gate) && this.needs(gate) && (!this.using.has(gate) || this.using.get(gate) === name);
      if (!gates.some(passes)) dormant.add(name);
    }
    return dormant;
  }

  /** Why the move cannot happen now; null if it can. */
  obstacle({ name, repair, phase }) {
    const event = this.events.get(name);
    const acting = this.links.filter((link) => link.dependents.includes(name) && this.fires(link));
    if (this.fault !== null) return "the strategy has made an invalid action";
    if (phase) return this.tree.phases[this.tree.phases.indexOf(this.phase) + 1] === name ? null : "it is not the next phase";
    if (this.failed.has(name) !== repair) return repair ? "it has not failed" : "it has failed already";
    if (this.delays.has(name)) {
      if (repair) return "it is restored when its inputs work again";
      return this.byName.get(name).inputs.some((input) => this.failed.has(input)) ? null : "none of its inputs is failed";
    }
    if (repair) {
      if (!event.repair) return "it has no repair rate";
      return acting.some((link) => link.kind !== "rdep") ? "a dependency is forcing it" : null;
    }
    if (!event.rate || acting.some((link) => link.kind === "rdep" && !link.value)) return "its rate is 0";
    if (this.tree.resting.some(([own, when]) => own === name && when === this.phase)) return "its rate is 0 in this phase";
    if (!event.dormancy && this.dormant().has(name)) return "it is a cold spare, and dormant";
    if (this.isBlocked(name)) return "a seq or mutex blocks it";
    return this.isBlocked(name, true) ? "it is transient, and would not bring the top event at once" : null;
  }

  play(move) {
    if (move.phase) this.phase = move.name;
    else this.flip(move.name);
    this.runInstant(move);
  }

  /** The report of a new phase comes before anything spreads. It gives no gate a turn. */
  hearPhase(name) {
    for (const machine of (this.machines ?? []).filter(({ events }) => events.has(name))) {
      const { actions, rows } = machine.react([name], []);
      this.step.rows.push(...rows);
      if (actions.length) this.fault = `the start of ${name} gives ${actions[0].gate} no turn`;
    }
  }

  flip(name) {
    for (const set of [this.failed, this.unreported]) if (!set.delete(name)) set.add(name);
  }

  fires(link) {
    return link.kind === "pdep" ? this.tossed.get(link) === true : this.failed.has(link.trigger);
  }

  /** Whether a seq or mutex keeps the event from failing; or if `transient`, whether its failure would leave no trace. */
  isBlocked(name, transient = false) {
    const guards = (this.guards.get(name) ?? []).filter(({ kind }) => (kind === "transient") === transient);
    if (!guards.length) return false;
    const supposed = new Set(this.failed).add(name);
    for (const gate of this.bottomUp) if (this.isDoomed(gate, supposed)) supposed.add(gate.name);
    return guards.some(({ kind, inputs }) => {
      const after = inputs.map((input) => supposed.has(input));
      const newly = inputs.map((input, i) => after[i] && !this.failed.has(input));
      if (transient) return !newly.slice(1).includes(true);
      if (kind === "seq") return newly.some((fails, i) => fails && after.slice(0, i).includes(false));
      return newly.includes(true) && after.filter(Boolean).length > 1;
    });
  }

  /** Whether the gate fails with the `supposed` failures, even if the strategy does all it can for it. */
  isDoomed(gate, supposed) {
    const [first, ...others] = gate.inputs;
    if (gate.type === "por") return supposed.has(first) && !this.failed.has(first) && !others.some((input) => supposed.has(input));
    if (!this.using.has(gate.name)) return this.fails(gate, supposed);
    return gate.inputs.every((unit) => supposed.has(unit) || !(this.using.get(gate.name) === unit || this.isFree(gate, unit)));
  }

  runInstant(move) {
    this.step = { move, effects: [], rows: [] };
    this.note(move);
    if (move?.phase) {
      this.step.effects.push({ element: move.name, what: "begins" });
      this.hearPhase(move.name);
    }
    while (this.fault === null) {
      this.spread();
      if (this.tossOrDraw()) continue;
      this.report();
      if (!this.takeTurn()) break;
    }
    const [left] = [...this.unused.values()].flat();
    if (left && this.fault === null) this.fault = `no turn uses that ${left.gate} is to ${left.action} ${left.spare}`;
    this.unused.clear();
    this.endInstant();
    if (move || this.step.effects.length) this.steps.push(this.step);
  }

  /** Write down what has changed, the cause first. */
  note(move) {
    const changed = [...this.noted].filter((name) => !this.failed.has(name));
    for (const name of this.failed) if (!this.noted.has(name)) changed.push(name);
    for (const element of changed) {
      const fails = this.delays.has(element) ? "runs out" : "fails";
      const what = this.failed.has(element) ? fails : element === move?.name ? "is repaired" : "is restored";
      this.step.effects.push({ element, what });
    }
    this.noted = new Set(this.failed);
  }

  spread() {
    for (;;) {
      const spent = [...this.delays].filter((name) => this.failed.has(name));
      this.evaluate();
      for (const name of spent) if (!this.failed.has(name) && !this.unreported.delete(name)) this.unreported.add(name);
      for (const link of this.tossed.keys()) if (!this.failed.has(link.trigger)) this.tossed.delete(link);
      const forcing = this.links.filter((link) => link.kind !== "rdep" && this.fires(link));
      const due = new Set(forcing.flatMap((link) => link.dependents).filter((n) => !this.failed.has(n) && !this.isBlocked(n)));
      if (!due.size) return this.note();
      // Only a restriction can tell in which order dependents fail.
      for (const name of this.guards.size ? [...due].slice(0, 1) : due) this.flip(name);
    }
  }

  /** Whether a coin or a draw has changed something. */
  tossOrDraw() {
    const hits = (name, chance) => chance === 1 || (chance > 0 && this.chosen.has(name));
    for (const link of this.links) {
      if (link.kind !== "pdep" || this.tossed.has(link) || !this.failed.has(link.trigger)) continue;
      this.tossed.set(link, hits(link.name, link.value));
      this.step.effects.push({ element: link.name, what: this.fires(link) ? "strikes" : "misses" });
      if (this.fires(link)) return true;
    }
    const dormant = this.chancy.length ? this.dormant() : null;
    for (const event of this.chancy) if (event.redrawn && dormant.has(event.name)) this.drawn.delete(event);
    for (const event of this.chancy) {
      if (this.drawn.has(event) || (!event.dormancy && dormant.has(event.name))) continue;
      this.drawn.add(event);
      if (hits(event.name, event.chance) && !this.failed.has(event.name) && !this.isBlocked(event.name)) {
        this.flip(event.name);
        return true;
      }
    }
    return false;
  }

  report() {
    for (const machine of this.unreported.size ? this.machines ?? [] : []) {
      const seen = [...this.unreported].filter((name) => machine.events.has(name));
      if (!seen.length) continue;
      const { actions, rows } = machine.react(seen.filter((n) => this.failed.has(n)), seen.filter((n) => !this.failed.has(n)));
      this.unused.set(machine, [...actions]);
      this.step.rows.push(...rows);
    }
    this.unreported.clear();
  }

  takeTurn() {
    const turn = this.nextTurn();
    if (!turn) return false;
    const previous = new Map(this.using);
    if (turn.pool) this.reassign(turn.pool);
    else if (turn.gate.type === "por") this.failed.add(turn.gate.name);
    else if (this.machines) this.claim(turn.gate);
    else this.take(turn.gate, turn.gate.inputs);
    for (const [element, unit] of this.using) {
      const old = previous.get(element);
      if (unit === old) continue;
      if (unit !== null) this.step.effects.push({ element, what: "claims", unit });
      else this.step.effects.push(this.failed.has(old) ? { element, what: "gives up" } : { element, what: "frees", unit: old });
    }
    return true;
  }

  claim(gate) {
    this.using.set(gate.name, null);
    for (const actions of this.unused.values()) {
      const at = actions.findIndex((action) => action.gate === gate.name);
      if (at >= 0 && actions[at].action === "claim") return this.apply(gate, actions.splice(at, 1)[0]);
    }
  }

  reassign(pool) {
    if (!this.machines) {
      for (const gate of pool) if (this.using.get(gate.name) === null) this.take(gate, gate.inputs);
      return;
    }
    for (const machine of this.machines) {
      const actions = this.unused.get(machine) ?? [];
      for (const action of actions.filter(({ gate }) => pool.includes(this.byName.get(gate)))) {
        if (action.action === "claim" && this.failed.has(action.spare)) break;
        actions.splice(actions.indexOf(action), 1);
        this.apply(this.byName.get(action.gate), action);
      }
    }
  }

  apply(gate, { action, spare }) {
    const valid = this.using.get(gate.name) === spare || (action === "claim" && this.isFree(gate, spare));
    if (valid) this.using.set(gate.name, action === "claim" ? spare : null);
    else this.fault = `${gate.name} cannot ${action} ${spare}`;
  }
}
