// The timeouts of a state chart, which cannot read a clock. Each is a delayed event that the chart sends to itself.
// To know which fall together, a timer has the report from which it stems, and its `time` since then.

// Some engines count a delay in 32 bits, so a longer one is sent in parts.
const LONGEST_DELAY = 2e9;

/** An answer has the events of its `actions`, and the `timers` to send, each with its `event` and its `delay`. */
class Timers {
  constructor(interpreter, secondsPerUnit) {
    Object.assign(this, { interpreter, secondsPerUnit, pending: new Map(), reports: 0, sent: 0 });
  }

  start() {
    return this.answered({ actions: [] }, 0, 0);
  }

  hear(raised, cleared) {
    return this.answered(this.interpreter.hear(raised, cleared), ++this.reports, 0);
  }

  /** The event of a timeout that has been stopped or started anew has no effect. */
  fire(event) {
    const own = [...this.pending.values()].find((timer) => timer.event === event);
    if (!own) return { actions: [], timers: [] };
    if (own.rest > 0) return { actions: [], timers: [this.next(own)] };
    const together = [...this.pending.values()].filter(
      ({ report, time, length }) => report === own.report && time - own.time <= ROUNDING * length,
    );
    return this.answered(this.interpreter.expire(together.map(({ table }) => table)), own.report, own.time);
  }

  answered({ actions }, report, now) {
    const [before, timers] = [this.pending, []];
    this.pending = new Map();
    for (const table of this.interpreter.running()) {
      const { starts, left } = table;
      let timer = before.get(table);
      if (!timer || timer.starts !== starts) {
        const rest = Math.max(1, Math.round(1000 * this.secondsPerUnit * left));
        timer = { table, starts, report, time: now + left, length: left, rest };
        timers.push(this.next(timer));
      }
      this.pending.set(table, timer);
    }
    return { actions: actions.map(({ action, gate, spare }) => [action, gate, spare].join(".")), timers };
  }

  next(timer) {
    const delay = Math.min(timer.rest, LONGEST_DELAY);
    Object.assign(timer, { event: `timeout.${++this.sent}`, rest: timer.rest - delay });
    return { event: timer.event, delay: `${delay}ms` };
  }
}
