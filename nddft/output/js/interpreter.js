// Runs the machines of a strategy side by side, as nddft/controller/interpreter.py does. That file defines the terms.
// The tests hold the two against each other.

// A timeout has run out when no more than this share of it is left.
const ROUNDING = 1e-9;
const reportKey = (failed, repaired) => JSON.stringify([[...failed].sort(), [...repaired].sort()]);

/** A plain automaton or a table. `left` is 0 once the state's timeout has run out, and null if none runs. */
class AutomatonMachine {
  constructor(automaton, table) {
    Object.assign(this, { automaton, table, events: new Set(automaton.events), state: automaton.initial });
    Object.assign(this, { count: 0, left: null, starts: 0, highestCount: 0, tests: [] });
    if (automaton.start) Object.assign(this, { state: automaton.start[0], count: automaton.start[1] });
    Object.assign(this, { rows: new Map(), timeouts: new Map(), isTable: false });
    for (const [number, own] of automaton.transitions.entries()) {
      const { from, to, after, counts, actions } = own;
      const [on, repaired, tests] = [own.on ?? [], own.repaired ?? [], own.if ?? []];
      const key = on.length + repaired.length ? reportKey(on, repaired) : null;
      const onlyWaits = !(key || after || actions.length || counts) && from === to;
      if (after) this.timeouts.set(from, after);
      append(this.rows, from, { number, from, to, key, after, tests, counts, actions, onlyWaits });
      if (!key || tests.length || counts) this.isTable = true;
      for (const test of tests) {
        this.tests.push(test);
        this.highestCount = Math.max(this.highestCount, test.count_at_least ?? test.count_below ?? 0);
      }
    }
  }

  /** The first row of its state that applies. `key` is that of the report, if it has one to answer. */
  firstRow(key, board) {
    for (const row of this.rows.get(this.state) ?? []) {
      const isDue = (!row.key || row.key === key) && (!row.after || this.left === 0);
      if (isDue && row.tests.every((test) => this.passes(test, board))) return row;
    }
    return null;
  }

  passes(test, board) {
    if ("alarm" in test) return (board.alarmState(test.alarm) === (test.is ?? test.is_not)) === "is" in test;
    if ("gate" in test) return (board.unit(test.gate) === (test.uses ?? test.uses_not)) === "uses" in test;
    return "count_below" in test ? this.count < test.count_below : this.count >= test.count_at_least;
  }

  /** Stop the clock if this row, the first that applies, holds the timeout back. Otherwise see that it has started. */
  mindClock(row) {
    const timeout = (this.rows.get(this.state) ?? []).find(({ after }) => after);
    if (row && row.onlyWaits && timeout && row.number < timeout.number) this.left = null;
    else if (this.left === null) this.startClock();
  }

  startClock() {
    this.left = this.timeouts.get(this.state) ?? null;
    this.starts++;
  }

  /** Take a row, and give the note of it. A plain automaton that has none for a report stays. */
  take(row, key) {
    const from = this.state;
    if (row) {
      this.state = row.to;
      this.count = Math.min(this.count + (row.counts ? 1 : 0), this.highestCount);
      if (row.to === this.automaton.initial && row.to !== from) this.count = 0;
      this.startClock();
    }
    return { table: this.table, transition: row ? row.number : null, key, from, to: this.state };
  }

  /** The answer of a plain automaton. */
  react(failed, repaired) {
    const key = reportKey(failed, repaired);
    const row = this.firstRow(key, null);
    return { actions: row ? row.actions : [], rows: [this.take(row, key)] };
  }
}

/** What the rows can test. During an answer, `moved` has the gates that are on another unit than before it. */
class Board {
  /** `primaries` lists each gate with its first unit, and `alarms` each alarm with the gates beneath it. Some may be `on`. */
  constructor(primaries, alarms, on = []) {
    Object.assign(this, { using: new Map(primaries), beneath: new Map(alarms), alarms: new Map(), moved: new Map() });
    for (const name of on) this.alarms.set(name, "on");
  }

  unit(gate) {
    return this.moved.get(gate) ?? this.using.get(gate);
  }

  isAbove(alarm, gate) {
    return (this.beneath.get(alarm) ?? []).includes(gate);
  }

  alarmState(alarm) {
    const state = this.alarms.get(alarm) ?? "off";
    for (const gate of this.moved.keys()) if (state === "on" && this.isAbove(alarm, gate)) return "stale";
    return state;
  }

  /** Note a claim, and say whether it changes the gate's unit. */
  claim(gate, spare) {
    if (!this.using.has(gate) || spare === this.unit(gate)) return false;
    if (spare === this.using.get(gate)) this.moved.delete(gate);
    else this.moved.set(gate, spare);
    return true;
  }

  endAnswer() {
    for (const alarm of [...this.alarms.keys()]) this.alarms.set(alarm, this.alarmState(alarm));
    for (const [gate, unit] of this.moved) this.using.set(gate, unit);
    this.moved.clear();
  }
}

/** An answer has the `actions`, the `rows` that gave them, and the numbers of the tables whose timeouts `expired`. */
class Interpreter {
  constructor(machines, board) {
    Object.assign(this, { machines, board, tables: machines.filter((machine) => machine.isTable) });
    for (const table of this.tables) table.mindClock(table.firstRow(null, board));
  }

  /** The tables whose timeouts are running. */
  running() {
    return this.tables.filter(({ left }) => left);
  }

  /** The time until the next timeout, or null if no clock runs. */
  due() {
    return this.running().length ? Math.min(...this.running().map(({ left }) => left)) : null;
  }

  hear(raised, cleared) {
    for (const name of raised) this.board.alarms.set(name, "on");
    for (const name of cleared) this.board.alarms.set(name, "off");
    const reports = new Map();
    for (const [number, { events }] of this.machines.entries()) {
      const report = [raised, cleared].map((names) => names.filter((name) => events.has(name)));
      if (joined(report).length) reports.set(number, report);
    }
    return this.answer(new Set(reports.keys()), reports, []);
  }

  /** Let some time pass, and answer the timeouts that have run out by its end. */
  elapse(time) {
    const running = this.running();
    for (const table of running) table.left -= time;
    return this.expire(running.filter(({ left, timeouts, state }) => left <= ROUNDING * timeouts.get(state)));
  }

  expire(tables) {
    for (const table of tables) table.left = 0;
    const numbers = tables.map(({ table }) => table);
    return this.answer(new Set(numbers), new Map(), numbers);
  }

  answer(woken, reports, expired) {
    const [answer, taken] = [{ actions: [], rows: [], expired }, new Set()];
    while (woken.size) {
      const number = Math.min(...woken);
      const [machine, report] = [this.machines[number], reports.get(number)];
      for (const waiting of [woken, reports]) waiting.delete(number);
      if (machine.isTable) {
        const row = machine.firstRow(report ? reportKey(...report) : null, this.board);
        machine.mindClock(row);
        if (!row || row.onlyWaits || taken.has(row)) continue;
        taken.add(row);
        woken.add(number);
        this.act(answer, { actions: row.actions, rows: [machine.take(row, row.key)] }, woken);
      } else this.act(answer, machine.react(...report), woken);
    }
    this.board.endAnswer();
    return answer;
  }

  /** In a strategy with tables, a claim replaces an earlier one for its gate, and wakes those that test its effects. */
  act(answer, { actions, rows }, woken) {
    answer.rows.push(...rows);
    for (const own of actions) {
      if (this.tables.length) answer.actions = answer.actions.filter(({ gate }) => gate !== own.gate);
      answer.actions.push(own);
      if (own.action !== "claim" || !this.board.claim(own.gate, own.spare)) continue;
      for (const { table, tests } of this.tables) {
        for (const test of tests) if (test.gate === own.gate || this.board.isAbove(test.alarm, own.gate)) woken.add(table);
      }
    }
  }
}
