// The public API, as the signed-in admin or as the holder of a set-up link.
import { Airside } from "../airside.js";
import { read } from "../page.js";
import { t } from "./dom.js";

export const airside = new Airside({ redirectUri: `${location.origin}/console` });
const LINK = "airside.setup-link";

/** A set-up link's secret leaves the address bar at once, and stays with this tab. @returns {string | null} */
function takeSetupSecret() {
  if (!/^\/console\/setup(\/|$)/.test(location.pathname)) return null;
  if (location.hash.startsWith("#airside_")) {
    sessionStorage.setItem(LINK, location.hash.slice(1));
    history.replaceState(null, "", location.pathname + location.search);
  }
  return sessionStorage.getItem(LINK) ?? "";
}

export const setupSecret = takeSetupSecret();

/** @param {Record<string, string>} [extra] */
export const signIn = (extra = {}) => airside.signIn({ ui_locales: document.documentElement.lang, ...extra }).then(() => new Promise(() => {}));

/** @param {string} method @param {string} path @param {object} [body] @param {Record<string, string>} [headers] @returns {Promise<Response>} */
function send(method, path, body, headers = {}) {
  const init = { method, body: body && JSON.stringify(body), headers: { "Content-Type": "application/json", ...headers } };
  if (setupSecret !== null) return fetch(path, { ...init, headers: { ...init.headers, Authorization: `Bearer ${setupSecret}` } });
  return airside.fetch(path, init).catch((error) => (error.code === "SIGNED_OUT" ? signIn() : Promise.reject(error)));
}

/** A refusal is thrown. @param {string} method @param {string} path @param {object} [body] @returns {Promise<any>} */
export const api = (method, path, body) => send(method, path, body).then(read);

/**
 * Saves the fields that the admin has edited. What someone else has changed meanwhile stays, and if that is one of these
 * fields, nothing is saved.
 * @param {string} path
 * @param {Record<string, unknown> | null} shown the resource as the form showed it; null if there was none
 * @param {Record<string, unknown>} edited
 * @returns {Promise<unknown>}
 */
export async function change(path, shown, edited) {
  if (Object.keys(edited).length === 0) return true;
  const response = await send("GET", path);
  const current = response.status === 404 && !shown ? null : await read(response);
  const isStale = Object.keys(edited).some((name) => JSON.stringify(current?.[name]) !== JSON.stringify(shown?.[name]));
  const tag = response.headers.get("ETag");
  const answer = isStale ? null : await send("PATCH", path, edited, tag ? { "If-Match": tag } : {});
  if (answer && answer.status !== 412) return read(answer);
  const message = t("Someone else has changed this since you opened it. Reload the page to see their change.", "이 화면을 연 뒤 다른 사람이 변경했습니다. 페이지를 새로 고쳐 변경 내용을 확인하세요.");
  throw Object.assign(new Error(message), { body: {} });
}

/** Empty values are left out. @param {string} path @param {Record<string, any>} [query] */
export function get(path, query = {}) {
  const sent = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== undefined && value !== null && value !== ""));
  return api("GET", sent.size ? `${path}?${sent}` : path);
}

/** Every page of a list. @param {string} path @param {Record<string, any>} [query] @returns {Promise<any[]>} */
export async function getAll(path, query = {}) {
  const items = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await get(path, { ...query, limit: 500, cursor });
    items.push(...page.items);
    cursor = page.nextCursor;
  }
  return items;
}

/** For what may not exist, or may be beyond the admin's role. @param {any} error */
export const orNothing = (error) => ([403, 404].includes(error.status) ? null : Promise.reject(error));

/** @param {any} error @returns {{message: string, field?: string}} */
export function explain(error) {
  if (!error?.body) return { message: t("The service cannot be reached. Check your connection, and try again.", "서비스에 연결할 수 없습니다. 네트워크를 확인하고 다시 시도하세요.") };
  /** @type {{name: string, value: string}[]} */
  const parameters = error.body.errorMessages?.[0].errorParameters ?? [];
  const reference = error.status >= 500 && error.body.debugIdentifier ? ` (${error.body.debugIdentifier})` : "";
  return { message: (error.message || t("The request was refused.", "요청이 거부되었습니다.")) + reference, field: parameters.find(({ name }) => name === "field")?.value };
}
