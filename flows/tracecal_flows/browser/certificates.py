"""A certificate's preview, issuing and withdrawing it, and the register."""

import base64
import binascii

import pyarrow as pa
from starlette.responses import JSONResponse, Response

from tracecal.errors import TracecalError
from tracecal.reports.certificates import issued, issuing, out_of_date
from tracecal.reports.certificates.register import Register
from tracecal.reports.html.downloads import as_csv
from tracecal_flows.browser import files
from tracecal_flows.browser.site import Site, Values

MOST_PAGES, MOST_LISTED = 8, 200


def _preview(site: Site, values: Values, *, write: bool = False) -> issuing.Draft:
    reason, language = values.get("reason") or "…" if values.get("replace") else None, values.get("language") or None
    return issuing.preview(
        site.lab, site.results, values.get("job", ""), language=language, reissue=reason, write=write
    )


def sheets(site: Site, values: Values) -> Response:
    """The draft's pages. An array's long annex takes seconds to typeset, so the page asks for them once it is open."""
    try:
        pages = _preview(site, values).pictures()
    except TracecalError as error:
        return JSONResponse({"pictures": [], "note": str(error)})
    note = f"These are the first {MOST_PAGES} of {len(pages)} pages. The download has all." * (len(pages) > MOST_PAGES)
    return JSONResponse({"pictures": [base64.b64encode(page).decode() for page in pages[:MOST_PAGES]], "note": note})


def draft_pdf(site: Site, values: Values) -> Response:
    with files.WRITING:
        return Response(_preview(site, values, write=True).pdf.read_bytes(), media_type="application/pdf")


def show(site: Site, values: Values, problem: str = "") -> Response:
    job, language = values.get("job", ""), values.get("language") or None
    own = [each for each in issued(site.results, site.lab) if each.job == job]
    outdated = {each.certificate.number: each.why for each in out_of_date(site.results, site.lab, job=job)}
    valid = [e for e in own if e.stands and e.number not in outdated and language in (None, e.language)]
    draft, refusal = None, ""
    if not valid or values.get("replace"):
        try:
            draft = _preview(site, values)
        except TracecalError as error:
            refusal = str(error)
    return site.page(
        "certificate.html",
        400 if problem else 200,
        job=job,
        issued=own[::-1],
        outdated=outdated,
        valid=valid,
        draft=draft,
        refusal=refusal,
        problem=problem,
        values=dict(values),
    )


def change(site: Site, values: Values) -> Response:
    job, by, language = values.get("job", ""), values.get("by", "").strip() or None, values.get("language") or None
    try:
        if values.get("do") == "withdraw":
            issuing.withdraw(site.lab, site.results, values.get("number", ""), values.get("reason", ""), by=by)
        else:
            key = None
            if not values.get("key") and (values.get("password") or values.get("do") == "sign"):
                raise TracecalError("Choose the key file, to sign the certificate.")
            if values.get("key"):
                from tracecal.reports.certificates.signing import Key

                key = Key.of(base64.b64decode(values.get("key", "")), "The key", values.get("password", ""))
            approved = (
                (values.get("revision", ""), values.get("replaces") or None) if values.get("do") != "sign" else None
            )
            reason = values.get("reason", "") if values.get("replaces") else None
            issuing.issue(
                site.lab, site.results, job, language=language, reissue=reason, key=key, by=by, approved=approved
            )
    except (TracecalError, binascii.Error) as error:
        kept = {name: values.get(name, "") for name in ("job", "language", "by", "reason", "replace")}
        return show(site, kept, str(error))
    site.runner.start("report")
    return site.go("certificate", job=job, language=language)


def register(site: Site, values: Values) -> Response:
    rows = Register.read(site.results, site.lab).rows()
    if values.get("get") and rows:
        headers = {"Content-Disposition": 'attachment; filename="register.csv"'}
        return Response(as_csv(pa.Table.from_pylist(rows), None), media_type="text/csv", headers=headers)
    outdated = {each.certificate.number: each.why for each in out_of_date(site.results, site.lab, remember=True)}
    return site.page("register.html", rows=rows[::-1][:MOST_LISTED], count=len(rows), outdated=outdated)
