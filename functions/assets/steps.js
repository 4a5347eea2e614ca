// A page of forms that shows one step at a time, and puts each refusal beside its form.
import { asRefusal, element, fill, text } from "./page.js";

export const input = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (element(id));
export const all = (/** @type {string} */ selector) => /** @type {HTMLInputElement[]} */ ([...document.querySelectorAll(selector)]);
const visible = (/** @type {string} */ selector) => all(selector).find((node) => !node.closest("[hidden]"));

/** @param {string} step */
export function show(step) {
  for (const node of all("[data-step]")) node.hidden = node.dataset.step !== step;
  complain(step, "");
  document.title = element(step).querySelector("h1")?.textContent ?? document.title;
  if (step !== "account") visible(`#${step} :is([tabindex], input, .choices button, .button)`)?.focus();
}

/** @param {string} step @param {string} message */
function complain(step, message) {
  const [place] = all(`#${step}-error`);
  if (place) place.textContent = message;
  if (message) place?.scrollIntoView({ block: "nearest" });
  const field = visible(`form#${step} input`);
  if (!field) return;
  field.ariaInvalid = message ? "true" : null;
  if (message) field.select();
}

/** The parameters of a refusal, such as `field` and `reason`. @param {unknown} error @returns {Record<string, string>} */
export function detailsOf(error) {
  /** @type {{name: string, value: string}[]} */
  const parameters = asRefusal(error).body.errorMessages?.[0].errorParameters ?? [];
  return Object.fromEntries(parameters.map(({ name, value }) => [name, value]));
}

/** @param {unknown} error @param {string} otherwise @returns {string} */
function explain(error, otherwise) {
  // The browser's own refusal of a passkey: cancelled, or timed out.
  if (error instanceof DOMException) return error.name === "InvalidStateError" ? text.hasPasskey : otherwise;
  const [{ status, retryAfter }, { field, reason }] = [asRefusal(error), detailsOf(error)];
  if (status >= 500) return text.unavailable;
  const byReason = { TOO_SHORT: text.tooShort, TOO_LONG: text.tooLong, TOO_COMMON: text.tooCommon, RESET_REQUIRED: text.resetRequired, CODE_USED: text.codeUsed, UNKNOWN_PASSKEY: text.unknownPasskey, PASSWORD_CLEARED: text.passwordCleared, SECOND_STEP_ONLY: text.secondStepOnly }[reason];
  if (byReason) return byReason;
  if (status === 429) return fill(text.tooMany, Math.ceil(retryAfter / 60) || 1);
  if (field === "request") {
    element("restart").hidden = false;
    element("cancel")?.remove();
    return `${text.expiredTitle}. ${text.expiredLead}`;
  }
  if (field === "email") return /[^ -~].*@/.test(input("email").value) ? text.nonAsciiAddress : text.badAddress;
  return field === "mfaToken" ? text.tookTooLong : ({ 404: text.tookTooLong, 409: text.noRoom }[status] ?? otherwise);
}

/** Runs one of a step's calls at a time. @param {string} step @param {() => unknown} work @param {string} [ifRefused] */
export async function attempt(step, work, ifRefused = text.refused) {
  const form = element(step);
  if (form.ariaBusy) return;
  form.ariaBusy = "true";
  complain(step, "");
  try {
    await work();
  } catch (error) {
    complain(step, explain(error, ifRefused));
  }
  form.ariaBusy = null;
}

/** `work` gets the value of the button that was pressed. @param {string} step @param {(value: string) => unknown} work @param {string} [ifRefused] */
export function onSubmit(step, work, ifRefused) {
  element(step).onsubmit = (event) => {
    event.preventDefault();
    attempt(step, () => work(/** @type {HTMLButtonElement | null} */ (event.submitter)?.value ?? ""), ifRefused);
  };
}

for (const button of all("[data-show]")) button.onclick = () => show(button.dataset.show ?? "");
for (const button of all("[data-reveal]")) {
  button.onclick = () => {
    const field = input(button.dataset.reveal ?? "");
    const wasHidden = field.type === "password";
    field.type = wasHidden ? "text" : "password";
    button.textContent = wasHidden ? text.hide : text.show;
    button.ariaLabel = wasHidden ? text.hidePassword : text.showPassword;
  };
}
