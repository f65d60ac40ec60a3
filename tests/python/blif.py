"""A BLIF simulator that shares no code with nanoate. It follows clocks and levels."""


class Blif:
    def __init__(self, text):
        self.inputs, self.outputs, self.latches, self.gates = [], [], [], []
        for line in text.replace("\\\n", " ").splitlines():
            word, *rest = line.split()
            if word in (".inputs", ".outputs"):
                getattr(self, word[1:]).extend(rest)
            elif word == ".latch":
                self.latches.append(rest)
            elif word == ".names":
                self.gates.append((rest[:-1], rest[-1], []))
            elif word[0] != ".":
                self.gates[-1][2].append((word, rest[0]) if rest else ("", word))
        self.levels = {name: 0 for name in self.inputs}
        self.levels.update({latch[1]: int(latch[-1] == "1") for latch in self.latches})
        self._settle()

    def _settle(self):
        for inputs, output, rows in self.gates:
            now = [str(self.levels[name]) for name in inputs]
            hit = any(all(c in ("-", v) for c, v in zip(cube, now)) for cube, _ in rows)
            self.levels[output] = int(hit != (bool(rows) and rows[0][1] == "0"))

    def drive(self, levels):
        before = dict(self.levels)
        self.levels.update(levels)
        while True:
            self._settle()
            now, changes = dict(self.levels), {}
            for data, state, kind, control, _ in (each for each in self.latches if len(each) == 5):
                edge = (before[control], now[control])
                if edge == {"re": (0, 1), "fe": (1, 0)}.get(kind):
                    changes[state] = before[data]
                elif now[control] == {"ah": 1, "al": 0}.get(kind):
                    changes[state] = now[data]
            if all(now[state] == level for state, level in changes.items()):
                return
            self.levels.update(changes)
            before = now

    def value(self, port):
        """Of a port; its lowest bit comes first in the file."""
        return sum(self.levels[bit] << i for i, bit in enumerate(self.ports(self.outputs)[port]))

    @staticmethod
    def ports(bits):
        ports = {}
        for bit in bits:
            ports.setdefault(bit.split("[")[0], []).append(bit)
        return ports

    def set(self, **values):
        ports = self.ports(self.inputs)
        self.drive({bit: value >> i & 1 for port, value in values.items()
                    for i, bit in enumerate(ports[port])})
