// A mission of a monitored tree: docs/monitors.md. The strategy hears only alarms, and sets the spare gates like switches.
// It has three more kinds of move. {name, report: true}: a slow monitor reports its news of that element.
// {name, switched: true}: that spare gate ends its switch. {timeout: true}: time passes until the next timeout.

class MonitoredMission extends Mission {
  /** A monitor that is `chosen` overlooks every failure that its coverage lets it. */
  prepare() {
    this.monitors = this.tree.monitors.map(([name, watched, rate, coverage]) => ({ name, watched, rate, coverage }));
    this.watchers = new Map();
    for (const monitor of this.monitors) {
      monitor.overlooks = new Map(monitor.watched.filter((name) => this.failed.has(name)).map((name) => [name, false])); // per failed element whose coin was tossed
      for (const name of monitor.watched) append(this.watchers, name, monitor);
    }
    this.alarms = new Map(this.tree.alarms.map(([name]) => [name, this.failed.has(name) ? "on" : "off"]));
    this.unheard = new Set();
    this.switching = new Set();
    this.gatesBeneath = new Map(this.tree.alarms); // per watched element, the spare gates at or beneath it
    this.interpreter = new Interpreter(this.machines, new Board(this.using, this.tree.alarms, this.failed));
    this.reply = null; // to timeouts, until it is applied
  }

  beginInstant() {
    super.beginInstant();
    this.passed = new Set(); // the states in which the strategy has answered
  }

  obstacle(move) {
    const { name, repair, report, switched } = move;
    if (move.timeout && this.fault === null) return this.interpreter.due() ? null : "none is running";
    if (switched && this.fault === null) return this.switching.has(name) ? null : "it is not switching";
    if (report && this.fault === null) {
      const slow = this.watchers.get(name).filter((monitor) => monitor.rate);
      if (!this.isNews(name, this.failed)) return "there is no news of it";
      return slow.some((monitor) => this.sees(monitor, name, this.failed)) ? null : "no slow monitor sees it";
    }
    const plain = super.obstacle(move);
    if (plain || !repair) return plain;
    const { restarts } = this.events.get(name);
    const runs = ([rate, alarms]) => rate && alarms.every((alarm) => this.alarms.get(alarm) !== "off");
    return !restarts.length || restarts.some(runs) ? null : "its restart waits for an alarm that is off";
  }

  play(move) {
    if (move.report) this.unheard.add(move.name);
    else if (move.switched) this.switching.delete(move.name);
    else if (move.timeout) {
      move = { ...move, passed: this.interpreter.due() };
      this.reply = this.interpreter.elapse(move.passed);
    } else return super.play(move);
    this.runInstant(move);
  }

  note(move) {
    if (move?.switched) this.step.effects.push({ element: move.name, what: "ends its switch" });
    for (const table of move?.timeout ? this.reply.expired : []) {
      this.step.effects.push({ element: `table ${table + 1}`, what: "times out", table });
    }
    super.note(move);
  }

  /** Whether a spare gate is to be failed: its unit is, or it is switching. */
  isOut(name, failed) {
    return this.switching.has(name) || failed.has(this.using.get(name));
  }

  /** Whether a gate at or beneath a watched element is switching. No monitor then has news of it. */
  isUnsettled(name) {
    return this.gatesBeneath.get(name).some((gate) => this.switching.has(gate));
  }

  /** A spare gate changes only when it follows its unit. */
  fails(gate, failed) {
    return gate.type === "spare" ? failed.has(gate.name) : super.fails(gate, failed);
  }

  /** The settings that are only tried within an instant do not disturb an order. */
  isEarlier(name) {
    return this.before.has(name);
  }

  /** What would be failed if each spare gate followed its unit; in the view, also each por that would then be due. */
  foreseen({ view }) {
    const failed = new Set(this.failed);
    for (const gate of this.bottomUp) {
      const due = view && gate.type === "por" && this.porIsDue(gate, failed);
      if (gate.type === "spare" ? this.isOut(gate.name, failed) : due || this.fails(gate, failed)) failed.add(gate.name);
      else failed.delete(gate.name);
    }
    return failed;
  }

  isNews(name, view) {
    return !this.isUnsettled(name) && this.alarms.get(name) !== (view.has(name) ? "on" : "off");
  }

  sees(monitor, name, view) {
    return !view.has(monitor.name) && !monitor.overlooks.get(name);
  }

  tossOrDraw() {
    if (super.tossOrDraw()) return true;
    const view = this.foreseen({ view: true });
    for (const { name: element, watched, coverage, overlooks } of this.monitors.filter((monitor) => monitor.coverage < 1)) {
      for (const unit of watched.filter((name) => !this.isUnsettled(name))) {
        if (!view.has(unit)) overlooks.delete(unit);
        if (!view.has(unit) || overlooks.has(unit)) continue;
        overlooks.set(unit, !coverage || this.chosen.has(element));
        if (overlooks.get(unit)) this.step.effects.push({ element, what: "overlooks", unit });
      }
    }
    return false;
  }

  evaluate() {
    super.evaluate();
    for (const { overlooks } of this.monitors) for (const name of overlooks.keys()) if (this.events.has(name) && !this.failed.has(name)) overlooks.delete(name);
  }

  hearPhase(name) {
    this.reply = this.interpreter.hear([name], []);
    this.answer(this.failed);
  }

  /** No failure is reported as such. */
  report() {
    this.unreported.clear();
  }

  takeTurn() {
    const view = this.foreseen({ view: true });
    for (const [name, watchers] of this.watchers) {
      if (this.isNews(name, view) && watchers.some((m) => !m.rate && this.sees(m, name, view))) this.unheard.add(name);
    }
    if (this.unheard.size || this.reply) this.answer(view);
    else if (this.spareGates.some(({ name }) => this.failed.has(name) !== this.isOut(name, this.failed))) {
      this.failed = this.foreseen({ view: false });
    } else {
      const por = this.duePor();
      if (!por) return false;
      this.failed.add(por.name);
    }
    return true;
  }

  answer(view) {
    if (!this.reply && this.isRepeating()) {
      this.fault = "it goes on answering for ever within one instant";
      return;
    }
    const report = [...this.alarms.keys()].filter((name) => this.unheard.delete(name));
    for (const element of report) {
      this.alarms.set(element, view.has(element) ? "on" : "off");
      this.step.effects.push({ element, what: view.has(element) ? "alarm is raised" : "alarm is cleared" });
    }
    const using = new Map(this.using);
    const [raised, cleared] = [true, false].map((down) => report.filter((name) => view.has(name) === down));
    const { actions, rows } = this.reply ?? this.interpreter.hear(raised, cleared);
    this.reply = null;
    this.step.rows.push(...rows.map((row) => ({ ...row, effects: this.step.effects.length })));
    for (const { action, gate, spare } of actions) {
      if (action === "claim" && using.has(gate) && this.byName.get(gate).inputs.includes(spare)) using.set(gate, spare);
      else this.fault ??= `${gate} cannot ${action} ${spare}`;
    }
    for (const [unit, gates] of this.claimants) {
      const users = gates.filter(({ name }) => using.get(name) === unit);
      if (users.length > 1 && users.some(({ inputs }) => inputs[0] !== unit)) {
        this.fault ??= `${users[0].name} and ${users[1].name} both run on ${unit}`;
      }
    }
    if (this.fault === null) this.switchTo(using);
  }

  switchTo(using) {
    const switched = [...using.keys()].filter((gate) => using.get(gate) !== this.using.get(gate));
    this.using = using;
    for (const element of switched) {
      this.step.effects.push({ element, what: "claims", unit: using.get(element) });
      if (!this.tree.switching.includes(element)) continue;
      this.switching.add(element);
      this.step.effects.push({ element, what: "is switching" });
    }
    for (const [element, beneath] of this.tree.alarms) {
      if (this.alarms.get(element) !== "on" || !switched.some((gate) => beneath.includes(gate))) continue;
      this.alarms.set(element, "stale");
      this.step.effects.push({ element, what: "alarm goes stale" });
    }
  }

  /** Whether the instant has come back to a state that it was in. */
  isRepeating() {
    const sets = [this.failed, this.old, this.unheard, this.switching].map((set) => [...set].sort());
    const machines = this.machines.map(({ state, count, left, failed, using }) => [state ?? [[...failed].sort(), [...using]], count, left]);
    const state = JSON.stringify([sets, machines, [...this.using.values()], [...this.alarms.values()]]);
    return this.passed.size === this.passed.add(state).size;
  }
}

/** Fixed order is for the classic tree, in which no monitor matters. */
function missionOf(tree, strategy, chosen) {
  return new (strategy && tree.monitors.length ? MonitoredMission : Mission)(tree, strategy, chosen);
}
