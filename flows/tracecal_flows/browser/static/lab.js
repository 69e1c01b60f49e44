// The little that the pages of `tracecal open` do in the browser: uploads, progress, and keeping unsaved forms.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const GONE = "tracecal does not answer. Start it again, and use the address that it prints.";

// Uploads

// Returns the names of the files that arrived, and whether that was all of them.
async function upload(files, address, status) {
  const arrived = [], problems = [];
  status.classList.remove("mistake");
  for (const file of files) {
    status.textContent = `Reading ${file.name} (${arrived.length + problems.length + 1} of ${files.length})`;
    if (files.filter(({ name }) => name === file.name).length > 1) {
      problems.push(`${file.name}: two files have this name. Drop them one after the other.`);
      continue;
    }
    try {
      const answer = await fetch(`${address}&name=${encodeURIComponent(file.name)}`, { method: "PUT", body: file });
      if (answer.ok) arrived.push(file.name);
      else problems.push(await answer.text());
    } catch {
      problems.push(`${file.name} did not arrive. If it is a folder, drop the files in it. Otherwise: ${GONE}`);
    }
  }
  status.textContent = [...new Set(problems)].join(" ");
  status.classList.toggle("mistake", problems.length > 0);
  return [arrived, problems.length === 0];
}

function takeDrops(target, take) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  target.addEventListener("dragover", (event) => hasFiles(event) && (event.preventDefault(), target.classList.add("dragging")));
  target.addEventListener("dragleave", () => target.classList.remove("dragging"));
  target.addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    event.stopPropagation();
    all(".dragging").forEach((element) => element.classList.remove("dragging"));
    take([...event.dataTransfer.files]);
  });
}

const zone = document.querySelector(".drop");
async function dropInZone(files) {
  if (!zone || !files.length) return;
  const status = zone.querySelector(".progress"), [arrived, isWhole] = await upload(files, zone.dataset.upload, status);
  if (isWhole) location.assign(zone.dataset.then);
  else if (arrived.length) status.append(" ", Object.assign(document.createElement("a"), { href: zone.dataset.then, text: "Go on with the others." }));
}
// A file that misses its place must not take the browser away from the page.
takeDrops(document.documentElement, dropInZone);
zone?.querySelector("input").addEventListener("change", ({ target }) => dropInZone([...target.files]));

for (const offers of all(".offers")) {
  const field = document.getElementById(offers.dataset.for), picker = offers.querySelector("input");
  const enter = (names) => {
    const isList = field.tagName === "TEXTAREA";
    const lines = isList ? [...new Set([...field.value.split("\n"), ...names])].filter(Boolean) : names.slice(0, 1);
    if (names.length) field.value = lines.join("\n");
    if (isList) field.rows = Math.max(1, Math.min(lines.length, 12));
    field.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const take = async (files) => enter((await upload(files, field.form.dataset.upload, offers.querySelector(".progress")))[0]);
  all("button", offers).forEach((button) => button.addEventListener("click", () => enter([button.value])));
  picker?.addEventListener("change", () => take([...picker.files]));
  if (picker) takeDrops(offers.closest(".field"), take);
}

document.getElementById("all-alike")?.addEventListener("click", () => {
  const [first, ...others] = all("select[form=placing]");
  others.forEach((select) => (select.value = first.value));
});

for (const image of all("img.optional")) {
  image.addEventListener("error", () => image.remove());
  if (image.complete && !image.naturalWidth) image.remove();
}

for (const picker of all("[data-key]")) {
  picker.addEventListener("change", async () => {
    picker.form.elements.key.value = "not read";
    const bytes = picker.files.length ? new Uint8Array(await picker.files[0].slice(0, 100000).arrayBuffer()) : [];
    picker.form.elements.key.value = btoa(String.fromCharCode(...bytes));
  });
}

// A certificate can be issued once its preview is there.
for (const sheets of all(".sheets")) {
  fetch(sheets.dataset.from).then((answer) => answer.json()).catch(() => ({ pictures: [], note: GONE })).then(({ pictures, note }) => {
    sheets.append(...pictures.map((data, n) => Object.assign(new Image(), { src: `data:image/png;base64,${data}`, alt: `Page ${n + 1} of the draft` })));
    sheets.nextElementSibling.textContent = note;
    if (pictures.length) document.getElementById("issue")?.removeAttribute("hidden");
  });
}

for (const form of all("form[action*='/certificate?']")) {
  const status = form.appendChild(Object.assign(document.createElement("p"), { role: "status" }));
  form.addEventListener("submit", () => (status.textContent = "Please wait. If a run is in progress, it finishes first."));
}

for (const form of all("[data-confirm]")) {
  form.addEventListener("submit", (event) => confirm(form.dataset.confirm) || event.preventDefault());
}

// Unsaved forms stay in the browser, so that a reload or a stopped server loses nothing.

const LAB = document.body.dataset.lab, form = document.querySelector("[data-draft]");
const sent = sessionStorage.getItem("sent");
sessionStorage.removeItem("sent");
if (sent && (document.body.hasAttribute("data-saved") || location.search.includes("saved="))) localStorage.removeItem(sent);

if (form) {
  const asked = new URLSearchParams(location.search), isSent = form.hasAttribute("data-sent");
  const key = (isSent && sent) || `${LAB} ${form.dataset.draft} ${asked.get("copy") ?? ""} ${asked.get("batch") ?? ""}`;
  const typed = () => [...new FormData(form)].filter(([, value]) => typeof value === "string");
  const keep = () => localStorage.setItem(key, JSON.stringify(typed()));
  const kept = JSON.parse(localStorage.getItem(key));
  const differs = (kept ?? []).some(([name, value]) => name !== "batch" && value !== (form.elements.namedItem(name)?.value ?? ""));
  if (isSent) keep();
  else if (differs) restore(kept);
  form.addEventListener("input", keep);
  form.addEventListener("submit", () => sessionStorage.setItem("sent", key));
  form.querySelector("[data-discard]")?.addEventListener("click", () => localStorage.removeItem(key));

  function restore(entries) {
    for (const [name, value] of entries) {
      const field = form.elements.namedItem(name);
      if (field && field.value !== value) {
        field.value = value;
        for (let fold = field.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
      }
    }
    if (form.dataset.upload) form.dataset.upload = form.dataset.upload.replace(/batch=\w+/, `batch=${form.elements.batch?.value}`);
    // Sections that were added exist only on the server's page, so the server lays that out again.
    const lacking = entries.filter(([name, value]) => value && !form.elements.namedItem(name));
    form.append(...lacking.map(([name, value]) => Object.assign(document.createElement("input"), { type: "hidden", name, value })));
    if (lacking.length) {
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "do", value: "show" }));
      sessionStorage.setItem("sent", key);
      return form.submit();
    }
    const discard = Object.assign(document.createElement("button"), { type: "button", textContent: "Discard it" });
    discard.addEventListener("click", () => (localStorage.removeItem(key), location.reload()));
    const note = Object.assign(document.createElement("div"), { className: "notice caution", role: "status" });
    note.append("What you typed earlier is back. It has not been saved yet.", discard);
    form.before(note);
  }
}

(document.querySelector("[aria-invalid]") ?? document.querySelector("[data-focus] :is(select, textarea, input:not([type=hidden]))"))?.focus();

// A run's progress

const progress = document.getElementById("progress");
async function follow() {
  const status = progress.querySelector("[role=status]"), bar = progress.querySelector("progress");
  try {
    const state = await (await fetch(progress.dataset.from)).json();
    if (!state.is_busy || Boolean(state.counts) !== Boolean(progress.dataset.hasCounts)) return location.reload();
    const isCounting = state.planned > 0 && !state.counts;
    status.textContent = isCounting ? `${state.doing}: ${state.done} of ${state.planned}` : state.doing || "Starting";
    if (isCounting) Object.assign(bar, { max: state.planned, value: state.done });
    setTimeout(follow, 400);
  } catch {
    status.textContent = `${GONE} No result is lost.`;
    bar.remove();
  }
}
if (progress) follow();
