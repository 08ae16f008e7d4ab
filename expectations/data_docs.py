"""Run whole suites on whole tables, and build Great Expectations' Data Docs from the results."""

import re
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

from expectations.columns import as_text
from expectations.runner import Validation, dataframe_asset, suite_result

# Data Docs escape some texts and not others. So they are given private-use characters in place of
# those that mean something in HTML or in their templates, and the finished pages get the entities.
_STAND_INS = {character: chr(0xF0000 + ord(character)) for character in "<>&\"'$"}
_HIDE = str.maketrans(_STAND_INS)
_SHOW = str.maketrans({stand_in: escape(character) for character, stand_in in _STAND_INS.items()})


def _as_plain_text(value: Any) -> Any:
    if isinstance(value, dict):
        # Great Expectations has already checked that a row condition's operator is one of its own.
        return {
            _as_plain_text(key): entry
            if key == "operator" and entry in ("<", "<=", ">", ">=")
            else _as_plain_text(entry)
            for key, entry in value.items()
        }
    if isinstance(value, list):
        return [_as_plain_text(entry) for entry in value]
    return value.translate(_HIDE) if isinstance(value, str) else value


def _result(validation: Validation) -> dict[str, Any]:
    """A validation's result as JSON, with a sample of the values that failed."""
    table = as_text(validation.table).reset_index(drop=True)
    suite = [entry | {"meta": {}} for entry in validation.suite]
    asked = repr([entry["kwargs"] for entry in suite])
    parameters = {key: value for key, value in validation.parameters.items() if key in asked}
    result_format = {"result_format": "SUMMARY"}
    result = suite_result(Validation(validation.name, suite, table, parameters), result_format)
    return dict(_as_plain_text(result.to_json_dict()))


def _finished(page: str) -> str:
    """Put a word beside each status icon, which is invisible offline, and restore the texts."""
    for icon, word in (("check-circle", "Passed"), ("times", "Failed")):
        page = re.sub(
            rf'<i class="fas fa-{icon} [^>]*></i>(?!\s*(Succeeded|Failed))', rf"\g<0> {word}", page
        )
    # The suites have no pages of their own to link to.
    page = re.sub(r'<a [^>]*href="[./]*expectations/[^>]*>(.*?)</a>', r"\1", page, flags=re.S)
    return page.translate(_SHOW)


def _list_pages(folder: Path, passed: dict[tuple[str, str], bool]) -> None:
    """Add plain links to the index, whose own table is drawn by a script from the internet."""
    links = "".join(
        f'<li><a href="{page.relative_to(folder).as_posix()}">{data}, {name}</a>:'
        f" {'passed' if success else 'failed'}</li>"
        for (data, name), success in passed.items()
        for page in folder.glob(f"validations/{name}/**/{data}.html")
    )
    index = folder / "index.html"
    listed = f'<ul style="margin-bottom: 5em">{links}</ul></body>'
    index.write_text(index.read_text("utf-8").replace("</body>", listed), encoding="utf-8")


def build_data_docs(validations: Iterable[tuple[str, Validation]], run: str, folder: Path) -> None:
    """Write a site with a page for each validation, which comes with the name of its data.

    All the names become parts of paths, so they must be safe as file names.
    """
    shared = dataframe_asset().datasource.data_context
    import great_expectations as gx
    from great_expectations.core import ExpectationSuiteValidationResultSchema, RunIdentifier
    from great_expectations.data_context.data_context.context_factory import set_context
    from great_expectations.data_context.types import resource_identifiers as identifiers

    results = [(data, validation.name, _result(validation)) for data, validation in validations]
    run_id = RunIdentifier(run_name=run)
    try:
        context = gx.get_context(mode="ephemeral")
        for data, name, result in results:
            result["meta"] = {
                "great_expectations_version": gx.__version__,
                "expectation_suite_name": name,
                "run_id": run_id.to_json_dict(),
                "batch_kwargs": {"data_asset_name": data},
                "active_batch_definition": {"data_asset_name": data},
            }
            suite = identifiers.ExpectationSuiteIdentifier(name)
            context.validation_results_store.set(
                identifiers.ValidationResultIdentifier(suite, run_id, data),
                ExpectationSuiteValidationResultSchema().load(result),
            )
        site: Any = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
            "store_backend": {
                "class_name": "TupleFilesystemStoreBackend",
                "base_directory": str(folder.resolve()),
            },
        }
        context.add_data_docs_site("marginflow", site)
        context.build_data_docs(site_names=["marginflow"])
    finally:
        set_context(shared)
    pages = list(folder.glob("validations/**/*.html"))
    if len(pages) != len(results):  # Great Expectations only logs a page that it can't render.
        raise RuntimeError(f"Great Expectations wrote {len(pages)} of {len(results)} pages.")
    for page in pages:
        page.write_text(_finished(page.read_text(encoding="utf-8")), encoding="utf-8")
    _list_pages(folder, {(data, name): result["success"] for data, name, result in results})
