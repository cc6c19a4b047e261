// Sends all the inputs on each change, and shows only the answer to the latest one.
// Results are removed here, at the first keystroke, so that none outlives its inputs.
// The trial's inputs are in every tab, so a change to one of them clears them all.
"use strict";

const TYPING_PAUSE = 200;
const FILE_BYTES = Number(document.getElementById("app").dataset.fileBytes);
document.documentElement.lang = "en";
const tabs = new Map();
const SHARED = /^(plan\.|window\.|d1\.|load$|data\.record$)/;
const RECORD = "data.record";
let files = {};
let values = {};
let reading = 0;
let connected = false;
let recordOnDisk; // The record as it was last loaded or downloaded.

// Makes an element's children match another's, keeping those that stay, and so the focus.
function patch(old, wanted) {
  const ids = new Set([...wanted.children].map((child) => child.id));
  for (const child of [...old.children]) if (child.id && !ids.has(child.id)) child.remove();
  const children = [...wanted.children];
  children.forEach((child, place) => {
    const here = old.children[place];
    const same = [...old.children]
      .slice(place, child.id ? undefined : place + 1)
      .find((one) => one.id === child.id && one.tagName === child.tagName);
    if (!same) return old.insertBefore(child, here ?? null);
    while (old.children[place] !== same) old.children[place].remove();
    for (const name of same.getAttributeNames()) {
      if (name !== "open" && !child.hasAttribute(name)) same.removeAttribute(name);
    }
    for (const { name, value } of child.attributes) {
      if (same.getAttribute(name) !== value) same.setAttribute(name, value);
    }
    if (child.children.length) patch(same, child);
    else if (same.innerHTML !== child.innerHTML) same.textContent = child.textContent;
  });
  while (old.children.length > children.length) old.lastElementChild.remove();
}

function encoded(file) {
  return new Promise((resolve) => {
    if (file.size > FILE_BYTES) return resolve(null);
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "");
    reader.onerror = () => resolve(null);
    reader.readAsDataURL(file);
  });
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

const notDownloaded = document.getElementById("not-downloaded");
const savedWithoutRecord = document.getElementById("saved-without-record");

function showRecordState() {
  notDownloaded.hidden = !files[RECORD] || files[RECORD].data === recordOnDisk;
  savedWithoutRecord.hidden = true;
}

// The page holds the record, so this works even when the connection is lost.
function downloadRecord() {
  const { name, data } = files[RECORD];
  saveAs(name, new Blob([Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0))]));
  recordOnDisk = data;
  showRecordState();
}

function mayCloseRecord() {
  const question = "The record has entries that have not been downloaded. Close it, and lose them?";
  return notDownloaded.hidden || confirm(question);
}

notDownloaded.querySelector("button").addEventListener("click", downloadRecord);
window.addEventListener("beforeunload", (event) => notDownloaded.hidden || event.preventDefault());

// A file can take long to make, or be refused, so the page fetches it and says how that goes.
// Cancel closes the request, and the server then stops its work.
async function download(link) {
  const place = link.closest(".links, figure");
  if (link.ariaBusy) return;
  place.querySelector("p.said")?.remove();
  const say = (text, kind) => {
    if (text) place.append(element("p", { className: `said ${kind}`, role: "status" }, text));
  };
  const request = new AbortController();
  const bar = element("progress", { ariaLabel: "Share done" });
  bar.dataset.download = link.download;
  const cancel = element("button", { type: "button" }, "Cancel");
  cancel.addEventListener("click", (event) => {
    event.stopPropagation();
    request.abort();
    link.focus();
  });
  const making = element("div", { className: "said making" }, `Making ${link.download}…`, bar, cancel);
  place.append(making);
  link.ariaBusy = "true";
  try {
    const response = await fetch(link.href, { signal: request.signal });
    if (!response.ok) return say(await response.text(), "error");
    saveAs(link.download, await response.blob());
    say(decodeURIComponent(response.headers.get("X-Warnings") ?? ""), "warning");
  } catch {
    if (request.signal.aborted) say("Cancelled.", "help");
    else say("The connection to the app was lost.", "error");
  } finally {
    making.remove();
    link.ariaBusy = null;
  }
}

// A table of figures that is too wide is continued below itself, with its row labels repeated.
// Any other table scrolls.
const FIGURES = ".scroll:has(th[style$=left]):has(th[style$=right]):not(#record *)";

function layOutBands(box) {
  box.whole ??= box.querySelector("table");
  box.replaceChildren(box.whole);
  if (box.scrollWidth <= box.clientWidth) return;
  const labels = Number(box.dataset.labelColumns);
  const widths = [...box.whole.rows[0].cells].map((cell) => cell.offsetWidth + 1);
  const room = widths.slice(0, labels).reduce((left, width) => left - width, box.clientWidth);
  const most = Math.max(1, Math.floor(room / Math.max(...widths.slice(labels))));
  const columns = widths.length - labels;
  const size = Math.ceil(columns / Math.ceil(columns / most));
  box.replaceChildren();
  for (let first = labels; first < widths.length; first += size) {
    const band = box.appendChild(box.whole.cloneNode(true));
    if (first > labels) band.deleteCaption();
    for (const row of band.rows) {
      const cells = [...row.cells];
      row.replaceChildren(...cells.slice(0, labels), ...cells.slice(first, first + size));
    }
  }
}

const bands = new ResizeObserver((entries) => {
  for (const { target: box, contentRect } of entries) {
    if (box.laidOutAt === contentRect.width) continue;
    box.laidOutAt = contentRect.width;
    requestAnimationFrame(() => layOutBands(box));
  }
});

class Tab {
  folds = new Map();
  revision = 0;
  stale = true;

  constructor(panel) {
    this.panel = panel;
    this.button = document.getElementById(`tab-${panel.id}`);
    for (const name of ["outputs", "results", "working", "spoken"]) {
      this[name] = panel.querySelector(`.${name}`);
    }
    this.form = panel.querySelector("form");
    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("input", (event) => this.edited(event.target));
    // Enter, a choice, or leaving an input ends the pause for typing.
    this.form.addEventListener("change", () => this.timer && this.ask());
    panel.addEventListener("click", (event) => this.clicked(event));
    this.button.addEventListener("click", () => this.show());
  }

  show() {
    for (const tab of tabs.values()) {
      tab.panel.hidden = tab !== this;
      tab.button.setAttribute("aria-selected", tab === this);
      tab.button.tabIndex = tab === this ? 0 : -1;
    }
    if (this.stale && connected) this.ask();
  }

  // Ends the other tabs' work and results. Each asks again when it is shown.
  changed(keys) {
    if (!keys.some((key) => SHARED.test(key))) return;
    for (const tab of tabs.values()) {
      if (tab === this || tab.stale) continue;
      tab.ask("forget");
      tab.stale = tab.form.inert = true;
      if (!tab.panel.hidden) tab.ask();
    }
  }

  async edited(input) {
    if (input.type === "file") {
      const file = input.files[0];
      if (!file) return;
      this.clear();
      reading++;
      files[input.name] = { name: file.name, data: await encoded(file) };
      reading--;
      if (input.name === RECORD) recordOnDisk = files[RECORD].data;
      delete values[input.name];
      input.value = ""; // Or choosing the same file again, once edited, would do nothing.
      this.changed([input.name]);
      this.ask();
      return order.find((tab) => !tab.panel.hidden).show();
    }
    values[input.name] = input.type === "checkbox" ? String(input.checked) : input.value;
    this.changed([input.name]);
    this.clear();
    this.timer = setTimeout(() => this.ask(), TYPING_PAUSE);
  }

  clicked(event) {
    const link = event.target.closest("a");
    if (link) {
      event.preventDefault();
      if (link.download) return download(link);
      return document.getElementById(link.getAttribute("href").slice(1)).focus();
    }
    const button = event.target.closest("button");
    if (!button) return;
    const { sets, clears, drops, shows, action } = button.dataset;
    if (shows) {
      tabs.get(shows).show();
      return tabs.get(shows).button.focus();
    }
    if (action === "download-record") return downloadRecord();
    // The second click of a double click may land on the button that took the first one's place.
    if (action?.includes("record") && event.detail > 1) return;
    if (action === "close-record" && !mayCloseRecord()) return;
    const changes = JSON.parse(sets ?? "{}");
    for (const entered of clears ? [values, files] : []) {
      for (const key of Object.keys(entered)) if (key.startsWith(clears)) delete entered[key];
    }
    Object.assign(values, changes);
    if (drops) {
      delete files[drops];
      this.form.elements[drops].focus();
    }
    this.changed([...Object.keys(changes), drops ?? ""]);
    if (this.outputs.contains(button)) this.outputs.focus();
    showRecordState();
    this.ask(action);
    // An edit would discard the answer, and with it the entry, so none is taken until that comes.
    this.panel.inert = !this.stale && Boolean(action?.startsWith("record-"));
  }

  clear() {
    clearTimeout(this.timer);
    this.timer = null;
    this.revision++;
    this.panel.inert = false;
    if (this.results.children.length) {
      for (const fold of this.results.querySelectorAll("details")) this.folds.set(fold.id, fold.open);
      this.results.style.minHeight = `${this.results.offsetHeight}px`;
      for (const box of this.results.querySelectorAll("[data-label-columns]")) bands.unobserve(box);
      this.results.replaceChildren();
    }
    this.spoken.textContent = "";
    this.working.querySelector("span").textContent = "Working…";
    this.working.querySelector("progress").removeAttribute("value");
    this.panel.dataset.state = connected ? "working" : "lost";
  }

  ask(action = "") {
    this.clear();
    this.stale = !connected || reading > 0;
    if (this.stale && (action !== "forget" || !connected)) return;
    const inputs = action === "forget" ? {} : { values, files };
    const request = { revision: this.revision, action, ...inputs };
    Shiny.setInputValue(this.panel.id, request, { priority: "event" });
  }

  answered({ revision, form, loaded, status, share, download, results }) {
    if (revision !== this.revision) return;
    if (download) {
      const bar = this.results.querySelector(`progress[data-download="${download}"]`);
      return bar?.setAttribute("value", share);
    }
    if (loaded !== undefined) {
      ({ values, files } = loaded);
      this.changed(["load"]);
      showRecordState();
    }
    if (form !== undefined) this.fill(form);
    if (status !== undefined) this.working.querySelector("span").textContent = status;
    if (share !== undefined) this.working.querySelector("progress").value = share;
    if (results === undefined) return;
    const losesFocus = this.panel.inert || this.working.contains(document.activeElement);
    this.panel.inert = false;
    if (losesFocus) this.outputs.focus();
    this.results.innerHTML = results;
    for (const fold of this.results.querySelectorAll("details")) {
      fold.open = this.folds.get(fold.id) ?? fold.open;
    }
    for (const box of this.results.querySelectorAll(FIGURES)) {
      box.dataset.labelColumns = box.querySelectorAll("th[style$=left]").length;
      bands.observe(box);
    }
    this.results.style.minHeight = "";
    // A warning above the results must not be scrolled out of sight.
    if (this.results.querySelector(":scope > .warning, #headline")) this.outputs.scrollTop = 0;
    const said = this.results.querySelectorAll("#read, :scope > .warning, #headline, .problems");
    this.spoken.textContent = [...said].map((one) => one.textContent).join(" ") || "Updated.";
    this.panel.dataset.state = "done";
  }

  fill(html) {
    const wanted = document.createElement("div");
    const focused = document.activeElement;
    const section = this.form.contains(focused) && focused.closest("form > fieldset");
    wanted.innerHTML = html;
    patch(this.form, wanted);
    this.form.inert = false;
    for (const input of this.form.querySelectorAll("[name]:not([type=file])")) {
      const { text } = input.dataset;
      if (input.type === "checkbox") input.checked = text === "true";
      else if (input.value !== text) input.value = text;
    }
    if (section && !focused.isConnected) section.querySelector("[name]")?.focus();
  }
}

for (const panel of document.querySelectorAll("[role=tabpanel]")) tabs.set(panel.id, new Tab(panel));
const order = [...tabs.values()];
order[0].show();

document.querySelector("[role=tablist]").addEventListener("keydown", (event) => {
  const at = order.findIndex((tab) => !tab.panel.hidden);
  const to = { ArrowRight: at + 1, ArrowLeft: at - 1, Home: 0, End: -1 }[event.key];
  if (to === undefined) return;
  event.preventDefault();
  const tab = order.at(to % order.length);
  tab.show();
  tab.button.focus();
});

const save = document.getElementById("save");
save.addEventListener("click", () => Shiny.setInputValue("save", { values, files }, { priority: "event" }));
Shiny.addCustomMessageHandler("saved", ({ text, error }) => {
  const notice = document.getElementById("not-saved");
  notice.hidden = !error;
  savedWithoutRecord.hidden = Boolean(error) || !files[RECORD];
  savedWithoutRecord.scrollIntoView({ block: "nearest" });
  if (error) notice.textContent = `The trial was not saved. ${error}`;
  else saveAs("trial.toml", new Blob([text]));
});

Shiny.addCustomMessageHandler("answer", (message) => tabs.get(message.tab).answered(message));
$(document).on("shiny:sessioninitialized", () => {
  connected = true;
  save.disabled = false;
  order.find((tab) => !tab.panel.hidden).show();
});
$(document).on("shiny:disconnected", () => {
  connected = false;
  save.disabled = true;
  for (const tab of order) tab.clear();
  document.getElementById("lost").hidden = false;
});
