// What a screen is given, and the buttons that act and then show the screen anew.
import { ask, confirmed } from "./forms.js";
import { t } from "./dom.js";
import { button, toast } from "./widgets.js";

/**
 * @typedef {object} View
 * @property {any} company as `GET /v2/companies/{id}` gives it
 * @property {string} path the company's, in the API
 * @property {string} base the company's, in the console
 * @property {string | undefined} id what follows the screen's name in the URL
 * @property {Record<string, string>} query
 * @property {any} me as `/v2/whoami` gives it; null under a set-up link
 * @property {(level: Level) => boolean} is whether the admin has at least this role
 * @property {(url: string) => Promise<void>} go
 * @property {() => Promise<void>} reload
 */
/** @typedef {"reader" | "admin" | "tmc" | "platform"} Level */

/** @param {View} view @param {string} [message] @returns {(outcome: unknown) => Promise<void>} */
export const thenReload = (view, message = t("Saved.", "저장했습니다.")) => async (outcome) => {
  if (!outcome) return;
  await view.reload();
  toast(message);
};

/** @param {View} view @param {string} label @param {string} subject @param {import("./dom.js").Content} consequence @param {() => Promise<any>} act */
export function destructive(view, label, subject, consequence, act) {
  return button(label, () => confirmed(`${label}: ${subject}`, consequence, label, act).then(thenReload(view, t("Done.", "완료했습니다."))), "danger");
}

/** @param {View} view @param {string} label @param {string} title @param {import("./forms.js").Fields} fields @param {(values: any, edited: any) => Promise<any>} save @param {"primary" | ""} [look] */
export function editor(view, label, title, fields, save, look = "") {
  return button(label, () => ask(title, "", fields, t("Save", "저장"), save).then(thenReload(view)), look);
}
