"""Random `.rel` programs, and random ways to write them down."""

import re

from gridrel.dsl.syntax.tokens import DIGITS

# A program is a list of tokens, with these between its statements or rows.
NEXT, BLANK, NEXT_ROW = "<next>", "<blank>", "<row>"
WORDS = ["a", "h", "yr", "e3", "MW", "from", "Ørland", "東京", "_a_rather_long_name_for_a_thing"]
STRINGS = ['"a  b"', '"# no, {comment} | ("', '"1"']
CELLS = ["", "1", "-7", "a  b", "東京", "#", "#1", "-", '"x"', "1,2", "[a, {b}", "2 MW"]


class Programs:
    """Random programs from the whole grammar, with no regard for meaning."""

    def __init__(self, rng):
        self.rng = rng

    def one_of(self, *makers):
        return self.rng.choice(makers)()

    def maybe(self, make):
        return make() if self.rng.random() < 0.4 else []

    def joined(self, make, joints, counts):
        items = [[self.rng.choice(joints), *make()] for _ in range(self.rng.choice(counts))]
        return [token for item in items for token in item][1:]

    def word(self):
        return self.rng.choice(WORDS)

    def name(self):
        return self.rng.choice([*WORDS, *STRINGS, "6", "007"])

    def statements(self, depth, counts=(0, 1, 1, 2, 4)):
        fields_only = self.rng.random() < 0.4
        make = self.field if fields_only else self.statement
        return self.joined(lambda: make(depth), [NEXT] * 5 + [BLANK], counts)

    def block(self, depth):
        return ["{", *(self.statements(depth - 1) if depth > 0 else []), "}"]

    def field(self, depth):
        return [self.word(), "=", *self.value(depth)]

    def value(self, depth):
        # Outside brackets, a word after a block would begin a statement.
        return self.block(depth) if self.rng.random() < 0.1 else self.expression(depth, False)

    def statement(self, d):
        def selector():
            return self.one_of(
                lambda: [self.name()], lambda: ["*"], lambda: ["where", *self.expression(d, False)]
            )

        return self.one_of(
            lambda: self.field(d),
            lambda: ["import", self.rng.choice(STRINGS)],
            lambda: [self.rng.choice(["param", "sweep"]), self.name(), "=", *self.value(d)],
            lambda: [
                *(self.word(), self.name()),
                *self.maybe(lambda: ["extends", self.name()]),
                *self.block(d),
            ],
            lambda: [
                *("system", self.name(), "extends", self.name(), "with"),
                *self.literal(d),
                *self.block(d),
            ],
            lambda: [
                *self.maybe(lambda: ["set"]),
                *("table", self.word(), "from", self.rng.choice(STRINGS)),
                *self.maybe(lambda: self.block(d)),
            ],
            lambda: [
                *self.maybe(lambda: ["set"]),
                *("table", self.word(), "{"),
                *self.joined(self.row, [NEXT_ROW] * 5 + [BLANK], range(5)),
                "}",
            ],
            lambda: [self.rng.choice(["set", "assume"]), self.word(), *selector(), *self.block(d)],
            lambda: ["remove", self.word(), *selector()],
            lambda: ["minimize", *self.expression(d, False)],
            lambda: [
                self.rng.choice(["require", "prefer", "expect"]),
                *self.condition(d, False),
                *self.clauses(d, False),
            ],
        )

    def row(self):
        cells = ["-", "--:", ":-:", ":", ""] if self.rng.random() < 0.2 else CELLS
        return [f"|{'|'.join(self.rng.choices(cells, k=self.rng.randint(1, 4)))}|"]

    def clauses(self, d, inside):
        return [
            token
            for _ in range(self.rng.randint(0, 2))
            for token in self.one_of(
                lambda: self.loop(d, inside), lambda: ["if", *self.condition(d, inside)]
            )
        ]

    def loop(self, d, inside):
        return ["for", self.word(), "in", *self.sum(d, inside)]

    def expression(self, d, inside=True):
        start = self.condition(d, inside)
        return self.one_of(
            *[lambda: start] * 6,
            lambda: [*start, "with", *self.atom(d, inside)],
            lambda: [*start, "if", *self.condition(d, inside), "else", *self.expression(0, inside)],
        )

    def condition(self, d, inside):
        def comparison():
            sign = self.rng.choice(["==", "!=", "<", "<=", ">", ">=", "in", "not in"]).split()
            right = [*sign, *self.sum(d, inside)] if self.rng.random() < 0.2 else []
            return (["not"] if self.rng.random() < 0.1 else []) + self.sum(d, inside) + right

        return self.joined(comparison, ["and", "or"], [1] * 6 + [2])

    def sum(self, d, inside):
        def signed():
            return self.rng.choice([[]] * 8 + [["-"], ["+"], ["-", "-"]]) + self.atom(d, inside)

        return self.joined(signed, "+-*/^", [1, 1, 1, 2])

    def atom(self, d, inside):
        if d <= 0 or self.rng.random() < 0.65:
            return self.literal(0) + [".", self.word()] * (self.rng.random() < 0.15)
        return self.one_of(
            lambda: self.literal(d),
            lambda: ["(", *self.expression(d - 1), ")"],
            lambda: [self.word(), "(", *self.items(d, [1, 2, 3]), ")"],
            lambda: [
                *(self.word(), "("),
                *self.expression(d - 1),
                *self.loop(d - 1, True),
                *self.clauses(d - 1, True),
                ")",
            ],
            lambda: [
                *("[", *self.expression(d - 1)),
                *(*self.loop(d - 1, True), *self.clauses(d - 1, True), "]"),
            ],
            lambda: self.block(d) if inside else ["(", *self.block(d), ")"],
        )

    def items(self, d, counts):
        items = self.joined(lambda: self.expression(d - 1), ",", counts)
        return items + (["<comma?>"] if items else [])

    def literal(self, d):
        if d > 0:
            numbers = self.joined(self.number, ",", [3, 30])
            return ["[", *self.one_of(lambda: self.items(d, range(4)), lambda: numbers), "]"]
        return self.one_of(self.number, lambda: [self.word()], lambda: [self.rng.choice(STRINGS)])

    def number(self):
        digits = self.rng.choice(["6", "0.50", "1.", ".5", "1e3", "2E-3"])
        return [digits + self.rng.choice(["", "", "", "MW", "%", "/h", "$/kWh", "m/s", "parsec"])]


def scramble(tokens, rng, with_comments):
    """One of the ways to write a program, and the comments that went into it."""
    comments, brackets, text, last = [], ["{"], "", NEXT

    def space():
        return rng.choice(["", "", " ", "  ", "\t"])

    def line_end():
        if not with_comments or rng.random() < 0.5:
            return "\n"
        comments.append(f"# {len(comments)}" + rng.choice(["", ' "a', " | b |", " }, 東 #"]))
        comment = rng.choice(["", "", "\n", "\n\n"]) + space() + comments[-1] + space()
        return comment + rng.choice([lambda: "\n", lambda: "\n" + line_end()])()

    for token in [*tokens, ""]:
        if token == "<comma?>":
            token = "," if rng.random() < 0.5 else None
        if token in (NEXT, NEXT_ROW, BLANK):
            if token == BLANK:
                text += line_end() + f"{space()}\n" * rng.randint(1, 3)
            elif token == NEXT_ROW or rng.random() < 0.5:
                text += line_end()
            else:
                text += " ," + rng.choice([str, line_end])()
            last = NEXT
        elif token is not None:
            free = brackets[-1] != "{" or token in ("{", "}", "for", "if", "") or last == "{"
            # A row reaches to the last bar on its line, even past a '}'.
            if last.startswith("|") or (free and last != NEXT and rng.random() < 0.25):
                text += line_end() + ("\n" if not with_comments and rng.random() < 0.2 else "")
            text += " " * would_fuse(last, token) + space()
            if number := re.fullmatch(f"({DIGITS})(.*)", token):
                text += number[1] + space() + number[2].strip()
            elif token.startswith("|"):
                cells = [cell.strip() for cell in token.split("|")[1:-1]]
                text += "|" + "".join(f"{space()}{c}{space() * (c != '#')}|" for c in cells)
            else:
                text += token
            if token in ("(", "[", "{"):
                brackets.append(token)
            elif token in (")", "]", "}"):
                brackets.pop()
            last = token
    return text, comments


def would_fuse(left, right):
    if re.match(DIGITS, left):
        return re.match(r"[\w./]", right) is not None
    if left in (",", "/"):
        return left == "," or right in ("h", "yr")
    return re.fullmatch(r"\w[\w.]", left[-1:] + right[:1]) is not None and right != "."
