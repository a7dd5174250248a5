// Gates over failed elements, and whose turn it is: docs/semantics.md for one state. A rule set follows its gates
// with it, and the mission the whole tree. The tests hold both against the Python implementation.

/** The gates, each after its inputs. */
function bottomUp(gates, byName) {
  const order = new Set();
  for (const root of gates) {
    const stack = [root];
    while (stack.length) {
      const gate = stack[stack.length - 1];
      const open = order.has(gate) ? [] : gate.inputs.map((name) => byName.get(name)).filter((g) => g && !order.has(g));
      if (!open.length) order.add(stack.pop());
      for (const below of open) stack.push(below);
    }
  }
  return [...order];
}

const joined = (lists) => [].concat(...lists);

function append(map, key, value) {
  if (!map.has(key)) map.set(key, []);
  map.get(key).push(value);
}

class Logic {
  /** `gates` are as in a strategy file, in file order. At a `start` in orbit, some elements are down or off their primaries. */
  constructor(gates, start = { down: [], using: [] }) {
    this.byName = new Map(gates.map((gate) => [gate.name, gate]));
    this.bottomUp = bottomUp(gates, this.byName);
    this.spareGates = gates.filter((gate) => gate.type === "spare");
    this.porGates = gates.filter((gate) => gate.type === "por");
    this.claimants = new Map();
    for (const gate of this.spareGates) for (const unit of gate.inputs) append(this.claimants, unit, gate);
    this.failed = new Set(start.down);
    this.using = new Map(this.spareGates.map((gate) => [gate.name, gate.inputs[0]]).concat(start.using));
    this.ordered = new Map(); // per gate and input: it and the next failed in the right order
    this.unsettled = new Set(); // the gates that are due for a reassignment
    this.beginInstant();
  }

  beginInstant() {
    this.before = new Set(this.failed);
    this.old = new Set(this.failed); // failed without a break since before this instant
    this.was = new Set(this.failed); // failed at the last evaluation
    this.returned = new Set();
  }

  endInstant() {
    const timed = this.bottomUp.filter((gate) => ["pand", "pand_i", "sand"].includes(gate.type));
    this.ordered = new Map(timed.map((gate) => [gate, gate.inputs.slice(1).map((_, i) => this.inOrder(gate, i))]));
    this.beginInstant();
  }

  evaluate() {
    for (const gate of this.bottomUp) {
      if (this.fails(gate, this.failed)) this.failed.add(gate.name);
      else this.failed.delete(gate.name);
    }
    for (const name of this.was) {
      if (this.failed.has(name)) continue;
      if (this.isReturn(name)) {
        this.returned.add(name);
        for (const gate of this.claimants.get(name) ?? []) this.unsettled.add(gate);
      }
      this.old.delete(name);
    }
    this.was = new Set(this.failed);
  }

  isReturn(name) {
    return !this.returned.has(name);
  }

  fails(gate, failed) {
    const down = gate.inputs.filter((name) => failed.has(name)).length;
    switch (gate.type) {
      case "spare":
        return this.using.get(gate.name) === null;
      case "por":
      case "por_i": {
        const newly = gate.type === "por_i" && !gate.inputs.some((name) => this.old.has(name) && failed.has(name));
        return failed.has(gate.inputs[0]) && (failed.has(gate.name) || newly);
      }
      case "delay":
        return down > 0 && failed.has(gate.name);
      case "or":
        return down > 0;
      case "vote":
        return down >= gate.k;
      case "and":
        return down === gate.inputs.length;
      default:
        return down === gate.inputs.length && gate.inputs.slice(1).every((_, i) => this.inOrder(gate, i, failed));
    }
  }

  inOrder(gate, position, failed = this.failed) {
    const [left, right] = gate.inputs.slice(position, position + 2);
    if (!failed.has(left) || !failed.has(right)) return false;
    if (this.isEarlier(right)) return this.isEarlier(left) && this.ordered.get(gate)[position];
    return gate.type !== (this.isEarlier(left) ? "sand" : "pand");
  }

  /** Whether, for a pand or sand, this failure is from before the instant. */
  isEarlier(name) {
    return this.old.has(name);
  }

  /** What is to happen next: {pool} to be reassigned, a spare or por {gate}, or nothing. */
  nextTurn() {
    const unsettled = this.firstDue(this.spareGates.filter((gate) => this.unsettled.has(gate)));
    if (unsettled) {
      const pool = this.poolOf(unsettled);
      for (const gate of pool) this.unsettled.delete(gate);
      return { pool };
    }
    const gate = this.firstDue(this.spareGates.filter(({ name }) => this.failed.has(this.using.get(name)))) ?? this.duePor();
    return gate && { gate };
  }

  duePor() {
    return this.firstDue(this.porGates.filter((gate) => this.porIsDue(gate, this.failed)));
  }

  porIsDue({ name, inputs: [first, ...others] }, failed) {
    const overtaken = others.some((other) => failed.has(other) || this.before.has(other));
    return failed.has(first) && !this.old.has(first) && !this.failed.has(name) && !overtaken;
  }

  firstDue(due) {
    const names = new Set(due.map((gate) => gate.name));
    return due.find((gate) => {
      const below = new Set(gate.inputs);
      for (const name of below) {
        if (names.has(name)) return false;
        for (const input of this.byName.get(name)?.inputs ?? []) below.add(input);
      }
      return true;
    });
  }

  poolOf(first) {
    const pool = new Set([first]);
    for (const gate of pool) for (const unit of gate.inputs) for (const rival of this.claimants.get(unit)) pool.add(rival);
    return this.spareGates.filter((gate) => pool.has(gate));
  }

  users(unit) {
    return (this.claimants.get(unit) ?? []).filter((gate) => this.using.get(gate.name) === unit);
  }

  /** Gates share a common primary. */
  isFree(gate, unit) {
    const sharing = (user) => user.inputs[0] === unit && gate.inputs[0] === unit;
    return gate.inputs.includes(unit) && !this.failed.has(unit) && this.users(unit).every(sharing);
  }

  /** Give the gate the first of these units that is free for it, or none. */
  take(gate, order) {
    this.using.set(gate.name, order.find((unit) => this.isFree(gate, unit)) ?? null);
    return this.using.get(gate.name);
  }
}
