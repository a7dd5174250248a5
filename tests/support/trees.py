"""Random small trees as Galileo text."""

import json
import random
import re

import nddft

RATES = (0.3, 1, 1, 2.5)


def random_tree(seed, *, exotic=True, repair=False):
    """Any element, in any wiring that is legal."""
    r = random.Random(seed)
    events = [f"E{i}" for i in range(r.randint(3, 4 if repair else 6))]
    kinds = ["and", "or", "or", "2of", "wsp", "wsp", "wsp", "csp", "pand"]
    kinds += ["por", "pand_i", "por_i", "sand"] * exotic
    names, plain, lines, unread = list(events), list(events), [], list(events)
    for index in range(r.randint(2, 5)):
        kind = r.choice(kinds)
        inputs = r.sample(names, r.choice((2, 2, 3)))
        if unread and unread[-1] not in inputs:
            inputs[r.randrange(len(inputs))] = unread[-1]
        lines.append(f"G{index} {kind}{len(inputs) if kind == '2of' else ''} {' '.join(inputs)};")
        names.append(f"G{index}")
        unread = [name for name in unread if name not in inputs]
        unread.insert(r.randint(0, len(unread)), f"G{index}")
        if "sp" not in kind and "por" not in kind and set(inputs) <= set(plain):
            plain.append(f"G{index}")
    inputs = list(dict.fromkeys([*(name for name in unread if r.random() < 0.9), names[-1], r.choice(names)]))
    lines.append(f"Top {r.choice(('and', 'or', 'or'))} {' '.join(inputs)};")
    for index in range(r.choice((0, 0, 1, 1, 2))):
        kind = r.choice(("fdep", "fdep", "pdep=0.4", "rdep=3")) if exotic else "fdep"
        lines.append(f"D{index} {kind} {r.choice(names)} {' '.join(r.sample(events, r.randint(1, 2)))};")
    if exotic and r.random() < 0.2:
        lines.append(f"R {r.choice(('seq', 'mutex'))} {' '.join(r.sample(plain, 2))};")
    for name in events:
        law = r.choice(("prob=0.3", "lambda=2 phases=2", "lambda=0")) if exotic and r.random() < 0.15 else ""
        mending = f" repair={r.choice(RATES)}" if repair and r.random() < 0.8 else ""
        lines.append(f"{name} {law or f'lambda={r.choice(RATES)}'} dorm={r.choice((0, 0, 0.5, 1))}{mending};")
    r.shuffle(lines)
    return "\n".join(["toplevel Top;", *lines])


def symmetric_tree(seed, *, repair=False):
    """Copies of one channel that share spares and a supply, sometimes with one copy slightly different."""
    r = random.Random(seed)
    count = r.choice((2, 2, 3))
    spares = [f"S{i}" for i in range(r.randint(1, 5 - count))]
    supply = r.choice(("", "", "input", "fdep", "pdep=0.5", "gate"))
    joint = r.choice(("", "or", "or", "and", "pand")) if count == 2 or supply == "input" else ""
    mending = f" repair={r.choice(RATES)}" * repair
    lines, channels = [], []
    rates = [r.choice(RATES)] * count if r.random() < 0.6 else r.choices(RATES, k=count)
    for i in range(count):
        lines += [f"G{i} wsp P{i} {' '.join(spares)};", f"P{i} lambda={rates[i]} dorm=0{mending};"]
        channels.append(f"C{i}" if joint else f"G{i}")
        if joint:
            own = "Supply" if supply == "input" and (count > 2 or r.random() < 0.5) else f"X{i}"
            lines += [f"C{i} {joint} {own} G{i}{' Supply' * (supply == 'input' and own != 'Supply')};"]
            lines += [f"X{i} lambda=0.5{mending};"] * (own != "Supply")
    law = r.choice(("lambda=1 dorm=0.5", "lambda=2 dorm=0", "lambda=2 dorm=0", "prob=0.4 dorm=0"))
    lines += [f"{name} {law if r.random() < 0.8 else 'lambda=0.7 dorm=0.2'}{mending};" for name in spares]
    if supply:
        lines.append(f"Supply lambda=0.4{mending};")
    if supply == "gate":
        lines += [f"D{i} fdep G{i} Supply;" for i in range(count)] + [f"E fdep Supply {' '.join(spares)};"]
    elif "dep" in supply:
        lines.append(f"D {supply} Supply {' '.join(r.choice(([f'P{i}' for i in range(count)], spares)))};")
    lines.append(f"Top {r.choice(('and', 'or', f'2of{count}'))} {' '.join(channels)};")
    return "\n".join(["toplevel Top;", *lines])


def lasting_tree(seed):
    """Spare gates under a priority gate, with repair for only some events: a choice can then matter for ever."""
    r = random.Random(seed)
    other = r.choice(("X", "X", "H"))
    lines = [f"Race {r.choice(('pand', 'pand', 'pand_i', 'por'))} {' '.join(r.sample(['G', other], 2))};", "G wsp P S;"]
    lines += ["H wsp X S;"] * (other == "H") + [f"Top {r.choice(('or Race', 'or Race', 'and Race Y', 'or Race Y'))};"]
    mended = r.choice("PS")
    for name in "PSX" + "Y" * ("Y" in lines[-1]):
        mending = f" repair={r.choice((1, 5))}" * (name == mended or r.random() < 0.4)
        lines.append(f"{name} lambda={r.choice(RATES)} dorm={r.choice((0, 0.3, 1))}{mending};")
    return "\n".join(["toplevel Top;", *lines])


def contested_tree(seed, *, repair=False):
    """Gates of unequal importance that share spares, so that the free optimum often gives up on purpose."""
    r = random.Random(seed)
    count = r.choice((2, 3))
    spares = [f"S{i}" for i in range(1 if repair and count == 3 else r.choice((1, 1, 2)))]
    lines = [f"G{i} wsp P{i} {' '.join(r.sample(spares, r.randint(1, len(spares))))};" for i in range(count)]
    tops = {
        2: ["or A G1; A and G0 X", "or G0 A; A and G1 X", "and A X; A or G0 G1", "or A B; A and G0 X; B and G1 Y"],
        3: ["or G2 A; A and G0 G1", "or G0 A; A and G1 G2", "2of3 G0 G1 G2", "or A G1; A and G0 G2 X"],
    }
    top = r.choice(tops[count])
    events = [*(f"P{i}" for i in range(count)), *spares, *(name for name in "XY" if name in top)]
    if r.random() < 0.3:
        lines.append(f"D fdep Z {' '.join(r.sample(events, r.choice((1, 2))))};")
        events.append("Z")
    for name in events:
        law = f"lambda={r.choice((0.02, 0.3, 1, 5))} dorm={r.choice((0, 0.3, 1))}"
        lines.append(f"{name} {law}{f' repair={r.choice((1, 5))}' if repair and r.random() < 0.7 else ''};")
    return "\n".join(["toplevel T;", f"T {top};", *lines])


def on_demand(text, seed):
    """The tree with one or two of its events failing on demand, in place of their rates."""
    r = random.Random(seed)
    laws = list(re.finditer(r"(lambda|prob)=\S+( phases=2)? dorm=[\d.]+", text))
    for law in sorted(r.sample(laws, min(len(laws) - 1, r.choice((1, 2)))), key=lambda law: -law.start()):
        text = f"{text[: law.start()]}demand={r.choice((0.2, 0.6))}{text[law.end() :]}"
    return text


def starting_tree(seed, *, repair=False):
    """Units that run at a rate and may fail to start, where one starter can serve several units."""
    r = random.Random(seed)
    units = [f"U{i}" for i in range(r.choice((2, 3)))]
    lines = [f"G wsp {' '.join(units[:2])};", f"H wsp X {' '.join(r.sample(units[1:], r.randint(1, len(units) - 1)))};"]
    lines += [f"Top {r.choice(('and', 'or'))} G H;", f"X lambda=1 dorm=0{' repair=2' * repair};"]
    starters = [r.choice("AAB") for _ in units]
    for unit, starter in zip(units, starters, strict=True):
        mending = f" repair={r.choice(RATES)}" * (repair and r.random() < 0.6)
        lines += [f"{unit} or {starter} R{unit};", f"R{unit} lambda={r.choice(RATES)} dorm=0{mending};"]
    lines += [f"{name} demand={r.choice((0.2, 0.6))}{' repair=1' * repair};" for name in sorted(set(starters))]
    return "\n".join(["toplevel Top;", *lines])


def transient_tree(seed):
    """In Storm's JSON: gates over events of their own, of which some are transient, and one spare that two share."""
    r = random.Random(seed)
    gates = {"G": ("spare", ["U", "S"]), "U": ("or", ["A", "B"]), "H": ("spare", ["C", "S"])}
    gates |= {"K": (r.choice(("and", "or", "pand")), r.sample(["D", "E"], 2))}
    gates |= {"L": (r.choice(("and", "or")), ["H", "K"]), "Top": (r.choice(("and", "or")), ["G", "L"])}
    passing = r.sample(["A", "C", "D"], r.randint(1, 3))
    nodes = [{"name": name, "type": kind, "children": inputs} for name, (kind, inputs) in gates.items()]
    for name in "ABCDES":
        law = {"rate": str(r.choice((0.5, 2))), "dorm": str(r.choice((0.5, 1))), "transient": name in passing}
        nodes.append({"name": name, "type": "be", **law})
    number = {node["name"]: str(place) for place, node in enumerate(nodes)}
    for node in nodes:
        node |= {"id": number[node["name"]]} | {key: [number[n] for n in node[key]] for key in {"children"} & {*node}}
    return json.dumps({"toplevel": number["Top"], "nodes": [{"data": node} for node in nodes]})


def served(seed, *, repair=False):
    """A random tree in series with a small second one: its text without and with services, and those."""
    r = random.Random(seed)
    text = (contested_tree, random_tree, symmetric_tree)[seed % 3](seed, repair=repair)
    names = [
        e.name
        for e in nddft.loads(text).elements
        if e.name[0] not in "DRE" or (e.name[1:].isdigit() and e.name[0] == "E")
    ]
    top, text = text.split(";", 1)
    other = (
        "Q csp Q1 Q2 Q3; Q1 lambda=0.5 dorm=0; Q2 lambda=0.4 dorm=0; Q3 lambda=1 dorm=0.8"
        if seed % 2 and not repair
        else "Q lambda=0.3 dorm=1"
    )
    text = f"toplevel All; All or Q {top.split()[1]}; {other}; {text}"
    services = [(r.choice((1, 2, 5)), r.sample(names, r.choice((1, 1, 2)))) for _ in range(r.choice((1, 2)))]
    lines = (f"V{n} service={value} {' '.join(inputs)};" for n, (value, inputs) in enumerate(services))
    return text, "\n".join([text, *lines]), services


def pool(gates, spares, *, needed=1, dormancy=0.25, alike=False):
    """Spare gates that share all spares, under a vote."""
    units = " ".join(f"S{i}" for i in range(spares))
    lines = ["toplevel Top;", f"Top vot{needed} {' '.join(f'G{i}' for i in range(gates))};"]
    for i in range(gates):
        lines += [f"G{i} wsp P{i} {units};", f"P{i} lambda={1 if alike else 1 + i / 7};"]
    lines += [f"S{i} lambda={1 if alike else 2 - i / (spares + 1)} dorm={dormancy};" for i in range(spares)]
    return "\n".join(lines)
