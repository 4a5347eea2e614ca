// Forms and dialogs. A refusal that names a field is shown beside that field.
import { explain } from "./api.js";
import { h, t } from "./dom.js";
import { button, copyable, notice, row } from "./widgets.js";

/** @typedef {import("./dom.js").Content} Content */
/**
 * @typedef {object} Field
 * @property {string} name as the API names it
 * @property {string} label
 * @property {string} [type] an input's type, or `lines`, `textarea`, `select`, `radios` or `checks`
 * @property {any} [value]
 * @property {string} [hint]
 * @property {boolean} [required]
 * @property {boolean} [isAdvanced] folded away until asked for
 * @property {string[][]} [options] each a value, its label, and perhaps a hint
 */
/** @typedef {(Field | false | null | undefined)[]} Fields */

let count = 0;

/** @param {string} type @param {string} name @param {string[]} option @param {boolean} checked */
function choice(type, name, [value, label, hint], checked) {
  return h("label.choice", null, h("input", { type, name, value, checked }), h("span", null, label, hint && h("small", null, hint)));
}

/** @param {Field} field @returns {{node: HTMLElement, error: HTMLElement, read: () => any}} */
function control({ name, label, type = "text", value, hint, required, options = [] }) {
  const id = `field-${++count}`;
  const [error, note] = [h("p.error", { id: `${id}-error`, role: "alert" }), hint && h("small", { id: `${id}-hint` }, hint)];
  if (type === "checkbox") {
    const node = h("div", null, choice(type, name, ["", label, hint ?? ""], Boolean(value)), error);
    return { node, error, read: () => node.querySelector("input").checked };
  }
  if (type === "radios" || type === "checks") {
    const boxes = options.map((option) => choice(type === "radios" ? "radio" : "checkbox", name, option, [value].flat().includes(option[0])));
    const node = h("fieldset", null, h("legend", null, label), note, boxes, error);
    const chosen = () => [...node.querySelectorAll("input:checked")].map((input) => input.value);
    return { node, error, read: () => (type === "radios" ? chosen()[0] : chosen()) };
  }
  const shared = { id, name, required, autocomplete: "off", spellcheck: false, "aria-describedby": `${hint ? `${id}-hint ` : ""}${id}-error` };
  /** @type {Record<string, () => any>} */
  const special = {
    select: () => h("select", shared, options.map(([own, text]) => h("option", { value: own, selected: own === String(value ?? "") }, text))),
    lines: () => h("textarea", { ...shared, rows: 2, value: value?.join("\n") }),
    textarea: () => h("textarea", { ...shared, rows: 5, value }),
  };
  const input = special[type]?.() ?? h("input", { ...shared, type, value });
  const read = () => {
    if (type === "file") return input.files[0];
    if (type === "lines") return input.value.split("\n").map((/** @type {string} */ line) => line.trim()).filter(Boolean);
    return type === "number" && input.value ? Number(input.value) : input.value.trim() || null;
  };
  return { node: h("div", null, h("label", { htmlFor: id }, label), input, note, error), error, read };
}

/** For a problem that is found before anything is sent. @param {string} field @param {string} message */
export const invalid = (field, message) => Object.assign(new Error(message), { body: { errorMessages: [{ errorParameters: [{ name: "field", value: field }] }] } });

/**
 * An empty text is null.
 * @param {Fields} fields
 * @param {string} label
 * @param {(values: any, edited: any, pressed: string) => unknown} submit `edited` has only the fields that differ from what the form began with
 * @param {Content[]} otherButtons
 * @returns {HTMLFormElement}
 */
export function form(fields, label, submit, ...otherButtons) {
  const controls = fields.filter((field) => !!field).map((field) => ({ ...field, ...control(field) }));
  const [plain, advanced] = [false, true].map((wanted) => controls.filter(({ isAdvanced }) => Boolean(isAdvanced) === wanted).map(({ node }) => node));
  const folded = advanced.length > 0 && h("details", null, h("summary", null, t("Advanced", "고급 설정")), h("div.stack", null, advanced));
  const atFirst = controls.map(({ read }) => JSON.stringify(read()));
  const problem = h("p.error", { role: "alert" });
  const node = h("form", { noValidate: true }, plain, folded, problem, row(h("button.button.primary", null, label), otherButtons));

  /** @param {unknown} error */
  function complain(error) {
    const { message, field = "" } = explain(error);
    const culprit = controls.find(({ name }) => name === field) ?? controls.find(({ name }) => name === field.split(/[.[]/)[0]);
    if (!culprit) return void (problem.textContent = message);
    culprit.error.textContent = message.replace(`${field}:`, `${culprit.label}:`);
    if (culprit.isAdvanced) folded.open = true;
    const input = /** @type {HTMLElement | null} */ (culprit.node.querySelector("input, select, textarea"));
    input?.setAttribute("aria-invalid", "true");
    input?.focus();
  }

  node.onsubmit = async (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    for (const old of node.querySelectorAll(".error")) old.textContent = "";
    for (const old of node.querySelectorAll("[aria-invalid]")) old.removeAttribute("aria-invalid");
    try {
      const missing = controls.find(({ required, read }) => required && !read());
      if (missing) throw invalid(missing.name, t("This is required.", "필수 항목입니다."));
      const values = controls.map(({ name, read }) => [name, read()]);
      const edited = values.filter(([, value], index) => JSON.stringify(value) !== atFirst[index]);
      await submit(Object.fromEntries(values), Object.fromEntries(edited), event.submitter?.getAttribute("value") ?? "");
    } catch (error) {
      complain(error);
    }
    node.ariaBusy = null;
  };
  return node;
}

/** Settles when it closes, with what `close` was given. @param {string} title @param {(close: (result?: any) => void) => Content} contentOf @returns {Promise<any>} */
export function dialog(title, contentOf) {
  return new Promise((resolve) => {
    const id = `dialog-${++count}`;
    /** @type {any} */
    let outcome;
    const node = h("dialog", { "aria-labelledby": id });
    const close = (/** @type {any} */ result) => {
      outcome = result;
      node.close();
    };
    node.append(h("div.stack", null, h("h2", { id }, title), contentOf(close)));
    node.onclose = () => {
      node.remove();
      resolve(outcome);
    };
    document.body.append(node);
    node.showModal();
  });
}

/** A form in a dialog. Gives what `submit` gave, or nothing after Cancel. @param {string} title @param {Content} lead @param {Fields} fields @param {string} label @param {(values: any, edited: any) => Promise<any>} submit */
export function ask(title, lead, fields, label, submit) {
  return dialog(title, (close) => [lead && h("div.muted", null, lead), form(fields, label, async (values, edited) => close((await submit(values, edited)) ?? true), button(t("Cancel", "취소"), () => close()))]);
}

/** Before anything that cannot be undone. The focus starts on Cancel. @param {string} title @param {Content} consequence @param {string} label @param {() => Promise<any>} act */
export function confirmed(title, consequence, label, act) {
  return dialog(title, (close) => {
    const node = form([], label, async () => close((await act()) ?? true), Object.assign(button(t("Cancel", "취소"), () => close()), { autofocus: true }));
    node.querySelector(".primary")?.classList.add("danger");
    return [h("div.muted", null, consequence), node];
  });
}

/** @param {string} title @param {string[][]} values each a label and its value */
export function showOnce(title, values) {
  const warning = notice("warn", t("Copy it now. It is not shown again.", "지금 복사하세요. 다시 표시되지 않습니다."));
  return dialog(title, (close) => [warning, values.map(([label, value]) => copyable(label, value)), row(button(t("Done", "완료"), () => close(), "primary"))]);
}
