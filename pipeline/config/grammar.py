"""Adapts Hydra's parser of overrides, so that it neither alters nor drops any part of what the user typed."""

from typing import Any

from antlr4 import CommonTokenStream, InputStream
from hydra._internal.grammar import grammar_functions
from hydra.core.override_parser.overrides_parser import create_functions
from hydra.core.override_parser.overrides_visitor import HydraErrorListener, HydraOverrideVisitor
from hydra.core.override_parser.types import ChoiceSweep, IntervalSweep, Key, Override, QuotedString, RangeSweep, Sweep
from hydra.grammar.gen.OverrideLexer import OverrideLexer
from hydra.grammar.gen.OverrideParser import OverrideParser

from marue.model.errors import InputError
from marue.pipeline.common.accents import normal_name
from marue.pipeline.config.axes import range_values
from marue.pipeline.config.keys import is_plain_integer, kind_at, read_as

_ANY_LETTER = ord("z")  # stands in for non-ASCII characters; no number or keyword contains a z


def read_override(text: str, accents_until: int | None = None) -> Override:
    """Parse one override. Raises HydraException if the grammar refuses it.

    Hydra accepts only ASCII letters in unquoted text. Here every non-ASCII character before the position
    `accents_until` counts as a letter too, or every one in the text if that is None.
    """
    stream = InputStream(text)  # the lexer classifies characters by `data`, but takes each token from `text`
    stream.data[:accents_until] = [code if code < 128 else _ANY_LETTER for code in stream.data[:accents_until]]
    lexer = OverrideLexer(stream)
    parser = OverrideParser(CommonTokenStream(lexer))
    for part in (lexer, parser):
        part.removeErrorListeners()
        part.addErrorListener(HydraErrorListener())
    override: Override = _Visitor().visit(parser.override())
    override.input_line = text
    return override


class _Visitor(HydraOverrideVisitor):
    """Keeps names and ids as text: Hydra by itself reads `2035.10` as 2035.1, and `1_2` as 12."""

    def __init__(self) -> None:
        super().__init__(create_functions())
        self.functions.functions |= {"sort": self._sort, "tag": self._tag}
        self._keys: list[str] = []  # the override's key, then the keys of the mappings around the current value

    def visitKey(self, ctx: Any) -> Key:
        key = super().visitKey(ctx)
        key.key_or_group = normal_name(key.key_or_group)
        self._keys = [key.key_or_group]
        return key

    def visitDictContainer(self, ctx: Any) -> dict[str, Any]:
        mapping = {}
        for pair in ctx.dictKeyValuePair():
            name = self.visitDictKey(pair.dictKey())
            name = normal_name(name if isinstance(name, str) else pair.dictKey().getText().strip())
            if name in mapping:
                raise InputError(f"{'.'.join(self._keys)} gives {name} twice. Remove or rename one of the two.")
            self._keys.append(name)
            mapping[name] = self.visitElement(pair.element())
            self._keys.pop()
        return mapping

    def visitPrimitive(self, ctx: Any) -> Any:
        value, text = super().visitPrimitive(ctx), ctx.getText().strip()
        kind = kind_at(".".join(self._keys))
        is_argument = isinstance(ctx.parentCtx.parentCtx, OverrideParser.FunctionContext)
        if kind == "number" and is_argument and isinstance(value, QuotedString):
            return read_as("float", value.text)
        if kind not in ("text", "ids") or isinstance(value, str | QuotedString | None):
            return value
        return value if is_plain_integer(text) or (is_argument and isinstance(value, bool)) else text

    def _sort(self, *values: Any, **options: Any) -> Any:
        """Sort a range as a list of its values.

        Hydra reverses a range by swapping its ends, which shifts every value unless the range's increment divides the
        distance between the ends.
        """

        def listed(value: Any) -> Any:
            return ChoiceSweep(list=range_values(self._keys[0], value)) if isinstance(value, RangeSweep) else value

        return grammar_functions.sort(*map(listed, values), **{name: listed(of) for name, of in options.items()})

    def _tag(self, *values: Any, **options: Any) -> Sweep:
        """Add tags to those that a sweep already has. Hydra's own tag() would replace them."""
        earlier = {tag for value in (*values, *options.values()) if isinstance(value, Sweep) for tag in value.tags}
        sweep = grammar_functions.tag(*values, **options)
        sweep.tags |= earlier
        if unused := sweep.tags - ({"log"} if isinstance(sweep, IntervalSweep) else set()):
            raise InputError(
                f"{self._keys[0]} has the tag {' and the tag '.join(sorted(unused))}, which marue does not act on. "
                "Remove it. Only an interval takes a tag: tag(log,interval(1,100)) is a log-uniform sample."
            )
        return sweep
