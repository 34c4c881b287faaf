"""The language server, which speaks the Language Server Protocol through pygls."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lsprotocol import types as lsp
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path
from pygments.token import Comment, Keyword, Literal, Name, Number, String

from gridrel import __version__
from gridrel.dsl.diagnostics import InputError, Source, Span
from gridrel.dsl.formatting.formatter import UnsafeFormat, format_source
from gridrel.dsl.formatting.highlighting import RelLexer
from gridrel.editor.checking import PlacedDiagnostic, check_file
from gridrel.editor.choices import choices, meanings_at
from gridrel.editor.cursor import Cursor, cursor_at
from gridrel.editor.meanings import Meaning
from gridrel.editor.positions import Positions
from gridrel.editor.symbols import Symbols
from gridrel.formats.text import Decoded, encode_like

_PAUSE_S, _MOST_CHOICES = 0.25, 500
_ITEM = lsp.CompletionItemKind
_ITEMS = {"keyword": _ITEM.Keyword, "kind": _ITEM.Class, "field": _ITEM.Field, "unit": _ITEM.Unit}
_ITEMS |= {"name": _ITEM.Reference, "param": _ITEM.Variable, "value": _ITEM.EnumMember}
_ITEMS |= {"function": _ITEM.Function, "file": _ITEM.File, "folder": _ITEM.Folder}
# For editors that do not read the TextMate grammar.
_COLOURS = {Comment.Single: "comment", String.Double: "string", Literal: "string", Number: "number"}
_COLOURS |= {Keyword.Pseudo: "number", Keyword: "keyword", Keyword.Type: "type"}
_COLOURS |= {Name.Class: "function", Name.Builtin: "function", Name.Attribute: "property"}
_LEGEND = list(dict.fromkeys(_COLOURS.values()))


class Server(LanguageServer):
    """The server's state: the open documents, their symbols, and the check that is under way."""

    def __init__(self) -> None:
        # pygls would apply a partial change at the wrong place after a form feed or the like.
        whole = lsp.TextDocumentSyncKind.Full
        super().__init__("gridrel", __version__, text_document_sync_kind=whole)
        self._checker = ThreadPoolExecutor(1)  # a large system takes seconds
        self._checking: asyncio.Task[None] | None = None
        self._symbols: dict[str, Symbols] = {}

    @property
    def opened(self) -> list[str]:
        """The open documents' URIs as the editor spells them, which the workspace's keys do not."""
        return [document.uri for document in self.workspace.text_documents.values()]

    def positions(self, saved: str) -> Positions:
        encoding = self.workspace.position_encoding or "utf-16"
        return Positions(saved, str(getattr(encoding, "value", encoding)))

    def document(self, uri: str) -> Positions:
        return self.positions(self.workspace.get_text_document(uri).source)

    def unsaved(self) -> dict[Path, str]:
        """Return the editor's text of each open document, by path."""
        return {_path(uri): self.document(uri).text for uri in self.opened}

    def symbols(self, uri: str) -> Symbols:
        if uri not in self._symbols:
            self._symbols[uri] = Symbols(_path(uri), self.unsaved())
        return self._symbols[uri]

    def cursor(self, uri: str, position: lsp.Position) -> Cursor | None:
        document = self.document(uri)
        return cursor_at(document.text, document.offset(position.line, position.character))

    def changed(self, first: str) -> None:
        """Check all open files once the typing pauses, since any may import the changed one."""
        self._symbols.clear()
        if self._checking:
            self._checking.cancel()
        self._checking = asyncio.ensure_future(self._check(first))

    async def _check(self, first: str) -> None:
        """Check each open file in turn, beginning with `first`, and publish its diagnostics."""
        await asyncio.sleep(_PAUSE_S)
        for uri in sorted(self.opened, key=lambda uri: uri != first):
            try:
                checking = self._checker.submit(check_file, _path(uri), self.unsaved())
                found = await asyncio.wrap_future(checking)
                document = self.document(uri)
                shown = [self._diagnostic(placed, document) for placed in found]
            except Exception as error:  # silence would pass for a file without mistakes
                message = f"gridrel failed to check this file: {type(error).__name__}: {error}"
                start = _range(self.positions(""), 0, 0)
                shown = [lsp.Diagnostic(start, message, source="gridrel")]
            version = self.workspace.get_text_document(uri).version
            params = lsp.PublishDiagnosticsParams(uri, shown, version)
            self.text_document_publish_diagnostics(params)

    def _diagnostic(self, placed: PlacedDiagnostic, document: Positions) -> lsp.Diagnostic:
        """Return a diagnostic in the protocol's form, with a link if it lies in another file."""
        found, message, related = placed.found, placed.found.message, None
        if placed.elsewhere:
            message = f"{Path(found.span.place).name}: {message}"
            related = [lsp.DiagnosticRelatedInformation(self.location(found.span), "here")]
        return lsp.Diagnostic(
            _range(document, placed.start, placed.end),
            message + (f"\nhint: {found.hint}" if found.hint else ""),
            severity=lsp.DiagnosticSeverity[
                found.severity.replace("note", "information").capitalize()
            ],
            code=found.code,
            source="gridrel",
            related_information=related,
        )

    def location(self, span: Span) -> lsp.Location:
        """Return the location of a span, in the editor's own text if it has that file open."""
        path = span.source.path
        if uri := next((uri for uri in self.opened if _path(uri) == path), None):
            return lsp.Location(uri, _range(self.document(uri), span.start, span.end))
        before = span.source.text[span.start - span.column + 1 : span.start]
        line = self.positions(before + span.text.partition("\n")[0])
        ends = (
            lsp.Position(span.line - 1, line.place(k)[1]) for k in (len(before), len(line.text))
        )
        return lsp.Location(from_fs_path(str(path)) or "", lsp.Range(*ends))


def _path(uri: str) -> Path:
    """Return a document's path. One that was never saved stands in the working folder."""
    name = to_fs_path(uri) if uri.startswith("file:") else None
    return Path(name or uri.replace("/", "_").replace(":", "_")).resolve()


def _range(document: Positions, start: int, end: int) -> lsp.Range:
    return lsp.Range(lsp.Position(*document.place(start)), lsp.Position(*document.place(end)))


def _markdown(text: str) -> lsp.MarkupContent:
    return lsp.MarkupContent(lsp.MarkupKind.Markdown, text)


def _complete(ls: Server, params: lsp.CompletionParams) -> lsp.CompletionList:
    """Return the completions at a position.

    A list that is too long is narrowed by what is typed.
    """
    uri = params.text_document.uri
    if not (cursor := ls.cursor(uri, params.position)):
        return lsp.CompletionList(False, [])
    by_word = {each.word: each for each in reversed(choices(cursor, ls.symbols(uri)))}
    found = list(reversed(by_word.values()))
    if cut := len(found) > _MOST_CHOICES:
        found = [each for each in found if each.word.lower().startswith(cursor.word.lower())]
    document, start, end = ls.document(uri), cursor.start, cursor.end
    if cursor.role == "string":
        start, end = start + 1, start + 1 + len(cursor.word)
    replaced = _range(document, start, end)

    def item(rank: int, each: Meaning) -> lsp.CompletionItem:
        text = each.spelling if cursor.role == "word" else each.word
        return lsp.CompletionItem(
            each.word,
            kind=_ITEMS[each.category],
            detail=each.detail or None,
            documentation=_markdown(each.explanation) if each.help or each.symbol else None,
            sort_text=f"{rank:03}",
            text_edit=lsp.TextEdit(replaced, text),
        )

    return lsp.CompletionList(cut, list(map(item, range(_MOST_CHOICES), found)))


def _hover(ls: Server, params: lsp.HoverParams) -> lsp.Hover | None:
    """Return the help for the word at a position."""
    cursor = ls.cursor(uri := params.text_document.uri, params.position)
    found = meanings_at(cursor, ls.symbols(uri)) if cursor else []
    text = "\n\n".join(filter(None, (each.explanation for each in found[:3])))
    if not (cursor and text):
        return None
    return lsp.Hover(_markdown(text), _range(ls.document(uri), cursor.start, cursor.end))


def _define(ls: Server, params: lsp.DefinitionParams) -> list[lsp.Location]:
    """Return where the name or the file at a position is declared."""
    cursor = ls.cursor(uri := params.text_document.uri, params.position)
    found = meanings_at(cursor, ls.symbols(uri)) if cursor else []
    spans = [each.symbol.statement.name.span for each in found if each.symbol]
    spans += [Span(Source("", "", each.file), 0, 0) for each in found if each.file]
    return list(map(ls.location, spans))


def _format(ls: Server, params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit] | None:
    """Return the edit that formats a document. One with a syntax error is left as it is."""
    document = ls.document(params.text_document.uri)
    try:
        formatted = format_source(Source("", document.text))
    except (InputError, RecursionError):
        return None
    except UnsafeFormat as error:
        message = f"not formatted: {error}"
        ls.window_show_message(lsp.ShowMessageParams(lsp.MessageType.Error, message))
        return None
    text = encode_like(formatted, Decoded(document.text, as_saved=document.saved)).decode()
    whole = _range(document, 0, len(document.text))
    return [] if text == document.saved else [lsp.TextEdit(whole, text)]


def _colour(ls: Server, params: lsp.SemanticTokensParams) -> lsp.SemanticTokens:
    """Return a document's semantic tokens, each placed relative to the one before."""
    document, data = ls.document(params.text_document.uri), []
    last_line = last_column = 0
    for start, token, text in RelLexer().get_tokens_unprocessed(document.text):
        if token in _COLOURS:
            (line, column), (_, end) = document.place(start), document.place(start + len(text))
            along = column - last_column if line == last_line else column
            data += [line - last_line, along, end - column, _LEGEND.index(_COLOURS[token]), 0]
            last_line, last_column = line, column
    return lsp.SemanticTokens(data)


def _edited(
    ls: Server,
    params: lsp.DidOpenTextDocumentParams
    | lsp.DidChangeTextDocumentParams
    | lsp.DidSaveTextDocumentParams,
) -> None:
    ls.changed(params.text_document.uri)


def _closed(ls: Server, params: lsp.DidCloseTextDocumentParams) -> None:
    ls.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(params.text_document.uri, []))
    ls.changed("")


def _changed_on_disk(ls: Server, params: lsp.DidChangeWatchedFilesParams) -> None:
    ls.changed("")


def serve() -> None:
    """Run the language server on standard input and output."""
    server = Server()
    server.feature(lsp.TEXT_DOCUMENT_DID_OPEN)(_edited)
    server.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)(_edited)
    server.feature(lsp.TEXT_DOCUMENT_DID_SAVE)(_edited)
    server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES)(_changed_on_disk)
    server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions([".", '"', "/"]))(_complete)
    server.feature(lsp.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(lsp.TEXT_DOCUMENT_DEFINITION)(_define)
    server.feature(lsp.TEXT_DOCUMENT_FORMATTING)(_format)
    legend = lsp.SemanticTokensLegend(_LEGEND, [])
    server.feature(lsp.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, legend)(_colour)
    server.start_io()
