// What a visitor takes away: the result as files, the request as a curl line, and the service's notes.

import { button, card, html } from "./dom.js";

/** @typedef {string | number | {real: number, imag: number}} Cell */
/** @typedef {{name: string, contents: () => BlobPart}} Download */

/** @param {Cell} cell */
function csvCell(cell) {
  if (typeof cell === "number") return String(cell);
  if (typeof cell === "object") return `(${cell.real}${cell.imag < 0 ? "" : "+"}${cell.imag}j)`;
  // A spreadsheet would run an id such as =1+1 as a formula.
  const text = /^[=+\-@\t\r]/.test(cell) ? `'${cell}` : cell;
  return /[",\r\n]/.test(text) ? `"${text.replace(/"/g, '""')}"` : text;
}

/** @param {Cell[][]} rows */
export function csv(rows) {
  return rows.map((row) => `${row.map(csvCell).join(",")}\n`).join("");
}

/** @param {string} text */
function shellWord(text) {
  return /^[\w@=:/.+-]+$/.test(text) ? text : `'${text.replace(/'/g, "'\\''")}'`;
}

/**
 * The same solve from a shell. The key is named, never shown.
 * @param {string} path
 * @param {import("./client.js").Input} input
 * @param {boolean} needsKey
 */
export function curlLine(path, { file, metadata, options, fields, isRequest }, needsKey) {
  const lines = [`curl ${shellWord(new URL(path, document.baseURI).href)}`];
  if (needsKey) lines.push('-H "Authorization: Bearer $QUANTRANK_API_KEY"');
  if (isRequest) {
    return [...lines, "-H 'Content-Type: application/json'", `--data-binary ${shellWord(`@./${file.name}`)}`].join(
      " \\\n  ",
    );
  }
  for (const [part, sent] of Object.entries({ observations: file, metadata })) {
    // To curl, a comma or a semicolon ends the name unless it is in quotes.
    if (sent) {
      lines.push(
        `-F ${shellWord(`${part}=@${/^\w[\w.-]*$/.test(sent.name) ? sent.name : JSON.stringify(`./${sent.name}`)}`)}`,
      );
    }
  }
  for (const [part, value] of Object.entries({ options, request: fields })) {
    const text = `${part}=${JSON.stringify(value)}`;
    if (Object.keys(value).length > 0) lines.push(`${text.includes(";") ? "--form-string" : "-F"} ${shellWord(text)}`);
  }
  return lines.join(" \\\n  ");
}

/** @param {Download} download */
function save({ name, contents }) {
  const address = URL.createObjectURL(new Blob([contents()]));
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}

/**
 * @param {string} command
 * @param {Download[]} downloads
 */
export function takeaway(command, downloads) {
  const text = html("pre", { id: "curl" }, command);
  const copy = button("Copy", async () => {
    // There is no clipboard on a plain-HTTP address other than localhost, but a selection can be copied anywhere.
    const selection = getSelection();
    if (selection) selection.selectAllChildren(text);
    if (navigator.clipboard) {
      await navigator.clipboard.writeText(command).then(() => copy.replaceChildren("Copied"), () => {});
    }
  });
  const buttons = downloads.map((download) => button(`↓ ${download.name}`, () => save(download)));
  return card(
    "Take it with you",
    "The same request from a shell",
    text,
    html("div", { class: "buttons" }, copy, ...buttons),
  );
}

/** @param {import("./client.js").Warning[]} warnings */
export function notes(warnings) {
  const item = (/** @type {import("./client.js").Warning} */ { code, message }) =>
    code === "file" ? html("li", {}, message) : html("li", { class: "warning" }, `Warning: ${message}`);
  return warnings.length > 0
    ? [
      html(
        "section",
        { class: "card" },
        html("h2", {}, "Notes"),
        html("ul", { id: "notes", class: "notes" }, ...warnings.map(item)),
      ),
    ]
    : [];
}
