// A test sign-in in another tab, and its verdict.
import { api, get } from "./api.js";
import { fill, h, t } from "./dom.js";
import { facts, notice } from "./widgets.js";

const POLL_MS = 1500;

/** @param {any} result */
export function verdict({ status, email, reason, attributes }) {
  if (status === "PENDING") return notice("", t("Waiting for you to sign in, in the other tab. If your provider shows an error there, compare the values of step 1.", "다른 탭에서 로그인하기를 기다리는 중입니다. 공급자 화면에 오류가 보이면 1단계의 값을 확인하세요."));
  const said = Object.entries(attributes).map(([name, values]) => /** @type {[string, string]} */ ([name, values.join(", ")]));
  return [
    status === "PASSED" ? notice("good", t(`The test passed. A real sign-in would succeed as ${email}.`, `테스트에 성공했습니다. 실제 로그인이라면 ${email} 계정으로 로그인됩니다.`)) : notice("bad", t("The test failed. ", "테스트에 실패했습니다. "), h("span", { lang: "en" }, reason)),
    said.length > 0 && h("details", { open: status === "FAILED" }, h("summary", null, t("What your provider sent", "공급자가 보낸 내용")), facts(said)),
  ];
}

/** Gives the test's id. @param {string} path the connection's @param {HTMLElement} place @param {Promise<object>} [unsaved] fields to try @returns {Promise<string>} */
export async function beginTest(path, place, unsaved) {
  // Opened before anything is awaited, or a pop-up blocker would stop it.
  const tab = window.open();
  const test = await Promise.resolve(unsaved).then((fields) => api("POST", `${path}/tests`, fields)).catch((error) => (tab?.close(), Promise.reject(error)));
  if (tab) Object.assign(tab, { opener: null }).location.assign(test.url);
  fill(place, verdict({ status: "PENDING" }), !tab && h("a", { href: test.url, target: "_blank" }, t("Open the test", "테스트 열기")));
  return test.id;
}

/** Asks for as long as `place` is on the page. @param {string} testPath @param {HTMLElement} place @param {(result: object) => unknown} done */
export function awaitVerdict(testPath, place, done) {
  window.setTimeout(async () => {
    if (!place.isConnected) return;
    const result = await get(testPath).catch(() => null);
    if (result && result.status !== "PENDING") await done(result);
    else awaitVerdict(testPath, place, done);
  }, POLL_MS);
}
