// One connection, as four steps: our values, theirs, a test, and the switch.
import { api, get } from "./api.js";
import { connectionForm } from "./connection-form.js";
import { awaitVerdict, beginTest, verdict } from "./connection-test.js";
import { fill, h, t, when } from "./dom.js";
import { ask, confirmed } from "./forms.js";
import { guideOf } from "./guides.js";
import { needsDomain, stateOf } from "./sso.js";
import { destructive, thenReload } from "./view.js";
import { button, card, copyable, facts, heading, link, notice, row } from "./widgets.js";

/** @typedef {import("./view.js").View} View */

/** @param {View} view @param {string} path @param {any} connection */
async function testStep(view, path, connection) {
  const title = t("3. Test a sign-in", "3. 로그인 테스트");
  if (connection.isDraft) return card(title, h("p.muted", null, t("Save your provider's values first.", "먼저 공급자의 값을 저장하세요.")));
  const [place, key] = [h("div.stack", { role: "status" }), `airside.test.${connection.id}`];
  const testPath = () => `${path}/tests/${sessionStorage.getItem(key)}`;
  const poll = () => awaitVerdict(testPath(), place, view.reload);
  async function begin() {
    sessionStorage.setItem(key, await beginTest(path, place));
    poll();
  }
  const last = sessionStorage.getItem(key) && (await get(testPath()).catch(() => null));
  if (last?.status === "PENDING") poll();
  fill(place, last ? verdict(last) : connection.isTested && notice("good", t("These settings have passed a test.", "현재 설정은 테스트를 통과했습니다.")));
  return card(title, h("p.muted", null, t("Sign in at your provider in a new tab. It signs nobody in here, and changes nothing.", "새 탭에서 공급자에 로그인해 봅니다. 실제로 로그인되거나 바뀌는 것은 없습니다.")),
    place, row(button(t("Test sign-in", "로그인 테스트"), begin, connection.isTested ? "" : "primary")));
}

/** @param {View} view @param {string} path @param {any} connection */
function switchStep(view, path, { isActive, isTested }) {
  const title = t("4. Switch it on", "4. 사용 시작");
  if (isActive) {
    const effect = t("People go back to passwords. Those who never had one set it with an e-mailed code.", "다시 비밀번호로 로그인합니다. 비밀번호가 없는 사용자는 이메일 코드로 설정해야 합니다.");
    return card(title, notice("good", t("Single sign-on is on. A change in step 2 affects everyone at once.", "SSO를 사용 중입니다. 2단계의 변경은 모든 사용자에게 즉시 적용됩니다.")),
      row(destructive(view, t("Switch off", "끄기"), "SSO", effect, () => api("PATCH", path, { isActive: false }))));
  }
  async function switchOn() {
    const { emailDomains, addressCount, isPartial } = await get(`${path}/affected`);
    const [domains, count] = [emailDomains.join(", "), `${addressCount}${isPartial ? "+" : ""}`];
    const includesMe = emailDomains.includes(view.me?.email.split("@")[1]);
    const effect = h("div.stack", null,
      h("p", null, t(`Everyone at ${domains} will sign in at your provider, and their passwords stop working. Accounts there today: ${count}.`, `${domains}의 모든 사용자가 공급자로 로그인하게 되며 비밀번호는 사용할 수 없습니다. 현재 계정 수: ${count}`)),
      includesMe && notice("warn", t("That includes you. Do not close or reload this tab until you have signed in once in another: it can switch this off again for up to an hour.", "본인도 포함됩니다. 다른 창에서 로그인에 성공할 때까지 이 탭을 닫거나 새로 고치지 마세요. 최대 한 시간 동안 이 탭에서 다시 끌 수 있습니다.")));
    await ask(t("Switch on single sign-on?", "SSO를 켤까요?"), effect, [], t("Switch on", "켜기"), () => api("PATCH", path, { isActive: true })).then(thenReload(view));
  }
  return card(title, h("p.muted", null, isTested ? t("You will see who is affected before anything changes.", "변경하기 전에 영향을 받는 사용자를 보여 드립니다.") : t("A test has to pass first, so that nobody is locked out.", "로그인하지 못하는 사람이 없도록 먼저 테스트를 통과해야 합니다.")),
    row(Object.assign(button(t("Switch on…", "켜기…"), switchOn, "primary"), { disabled: !isTested })));
}

/** @param {View} view @param {string} path @param {{id: string, certificate: string}[]} keys oldest first */
function ownKeys(view, path, keys) {
  const download = (/** @type {string} */ label, /** @type {string} */ certificate) => h("a.button", { download: "airside.cer", href: URL.createObjectURL(new Blob([certificate])) }, label);
  if (keys.length === 1) {
    const add = () => api("POST", `${path}/keys`).then(thenReload(view, t("Give your provider the new certificate, and then remove the old one.", "공급자에 새 인증서를 등록한 뒤 이전 인증서를 삭제하세요.")));
    return row(download(t("Download our certificate", "인증서 다운로드"), keys[0].certificate), button(t("Add a second certificate", "두 번째 인증서 추가"), add));
  }
  const loss = t("Sign-ins fail if your provider still uses it.", "공급자가 아직 이 인증서를 사용 중이면 로그인이 실패합니다.");
  const names = [t("Old certificate", "이전 인증서"), t("New certificate", "새 인증서")];
  return keys.map(({ id, certificate }, index) => h("div.spread", null, h("span", null, names[index]),
    row(download(t("Download", "다운로드"), certificate), destructive(view, t("Remove", "삭제"), names[index], loss, () => api("DELETE", `${path}/keys/${id}`)))));
}

/** @param {View} view */
export default async function (view) {
  const path = `${view.path}/connections/${view.id}`;
  const connection = await get(path);
  const { name, labels, steps, theirs } = guideOf(connection);
  const [remove, loss] = [t("Delete", "삭제"), t("Everyone who signed in through it is signed out.", "이 연결로 로그인한 모든 사용자가 로그아웃됩니다.")];
  const deletion = async () => (await confirmed(`${remove}: ${name}`, loss, remove, () => api("DELETE", path))) && view.go(`${view.base}/sso`);
  return [
    link(`${view.base}/sso`, `← ${t("Single sign-on", "SSO")}`),
    heading(name, stateOf(connection), button(remove, deletion, "danger")),
    needsDomain(view), connection.warnings.map((/** @type {string} */ warning) => notice("warn", h("span", { lang: "en" }, warning))),
    card(t("1. Give your provider our values", "1. 공급자에 아래 값 입력"), h("ol.steps", null, steps.map((step) => h("li", null, step))),
      Object.entries(labels).map(([field, label]) => copyable(label, connection[field])),
      connection.ownCertificate && ownKeys(view, path, connection.keys)),
    card(t("2. Give us theirs", "2. 공급자의 값 입력"), h("p.muted", null, theirs),
      connection.idpEntityId && facts([[t("Provider", "공급자"), connection.idpEntityId], [t("Certificate valid until", "인증서 만료"), when(connection.certificateExpiresAt)]]),
      connectionForm(view, path, connection)),
    await testStep(view, path, connection),
    switchStep(view, path, connection),
  ];
}
