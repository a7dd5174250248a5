// Runs a strategy file: docs/strategy-file.md. A machine answers a report with its actions, and with the rows of the
// FDIR tables that gave them. Tables are numbered as on the page: the automata, then each rule.
// Automata are in interpreter.js. A procedure, in procedure.js, names no row.

const byGate = (decisions, firstTable) =>
  new Map(joined(decisions.map(({ gates, steps }, at) => gates.map((name) => [name, { steps, table: firstTable + at }]))));

class RuleMachine extends Logic {
  constructor(rules, firstTable) {
    super(rules.gates, rules.start);
    this.events = new Set(rules.events);
    const { decisions, reassignments = [] } = rules;
    this.tables = decisions.length + reassignments.length;
    this.decisions = byGate(decisions, firstTable);
    this.reassignments = byGate(reassignments, firstTable + decisions.length);
  }

  /** A rule set takes each report for an instant, so only a failure from before it can end. */
  isReturn(name) {
    return this.old.has(name);
  }

  react(failed, repaired) {
    for (const name of failed) this.failed.add(name);
    for (const name of repaired) this.failed.delete(name);
    const answer = { actions: [], rows: [] };
    for (this.evaluate(); ; this.evaluate()) {
      const turn = this.nextTurn();
      if (!turn) break;
      if (turn.pool) this.reassign(turn.pool, answer);
      else if (turn.gate.type === "por") this.failed.add(turn.gate.name);
      else {
        const spare = this.take(turn.gate, this.decide(this.decisions.get(turn.gate.name), answer));
        if (spare !== null) answer.actions.push({ action: "claim", gate: turn.gate.name, spare });
      }
    }
    this.endInstant();
    return answer;
  }

  /** A unit is freed only where a claim will not do. */
  reassign(pool, answer) {
    const previous = new Map(this.using);
    if (this.reassignments.has(pool[0].name)) for (const gate of pool) this.using.set(gate.name, null);
    for (const gate of pool) {
      const decision = this.reassignments.get(gate.name);
      if (this.using.get(gate.name) === null) this.take(gate, decision ? this.decide(decision, answer) : gate.inputs);
    }
    const changed = pool.map((gate) => gate.name).filter((name) => previous.get(name) !== this.using.get(name));
    changed.forEach((gate, place) => {
      const spare = previous.get(gate);
      const wanted = changed.slice(0, place).some((other) => this.using.get(other) === spare);
      if (spare !== null && (wanted || this.using.get(gate) === null)) answer.actions.push({ action: "free", gate, spare });
    });
    for (const gate of changed) {
      if (this.using.get(gate) !== null) answer.actions.push({ action: "claim", gate, spare: this.using.get(gate) });
    }
  }

  /** The order in which to try the units. A table has a row per leaf, true before false. */
  decide({ steps, table }, answer) {
    const leaves = (root) => {
      let count = 0;
      for (const stack = [root]; stack.length; ) {
        const step = steps[stack.pop()];
        if (step.claim) count++;
        else stack.push(step.then, step.else);
      }
      return count;
    };
    let [step, row] = [steps[0], 0];
    while (!step.claim) {
      const holds = step.of.filter((fact) => this.holds(fact)).length >= step.at_least;
      if (!holds) row += leaves(step.then);
      step = steps[holds ? step.then : step.else];
    }
    answer.rows.push({ table, row });
    return step.claim;
  }

  holds(fact) {
    if ("failed" in fact) return this.failed.has(fact.failed);
    const subject = fact.unit ?? fact.free ?? fact.in_use ?? fact.disarmed ?? fact.progress;
    if (this.failed.has(subject)) return false;
    if ("uses" in fact) return this.using.get(fact.uses) === subject;
    if ("free" in fact || "in_use" in fact) return this.users(subject).length > 0 === "in_use" in fact;
    const gate = this.byName.get(subject);
    const old = gate.inputs.map((name) => this.old.has(name));
    const disarmed = gate.type.startsWith("pand")
      ? old.slice(1).some((right, i) => right && !(old[i] && this.ordered.get(gate)[i]))
      : old.includes(true);
    return "disarmed" in fact ? disarmed : !disarmed && old.filter(Boolean).length === fact.steps;
  }
}

function machinesOf(strategy) {
  const machines = strategy.automata.map((automaton, table) => new AutomatonMachine(automaton, table));
  let table = machines.length;
  for (const rules of strategy.rules ?? []) {
    machines.push(new RuleMachine(rules, table));
    table += machines[machines.length - 1].tables;
  }
  return [...machines, ...(strategy.procedures ?? []).map((procedure) => new ProcedureMachine(procedure))];
}
