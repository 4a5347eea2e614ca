// Directory sync: SCIM tokens, how the sync is doing, and the roles of its groups.
import { api, change, get, getAll } from "./api.js";
import { h, t, when } from "./dom.js";
import { ask, confirmed, showOnce } from "./forms.js";
import { destructive, editor } from "./view.js";
import { badge, button, card, copyable, facts, heading, pagedTable, row, table, twoLines } from "./widgets.js";
import { roleFields, roleNames } from "./words.js";

/** @param {import("./view.js").View} view */
async function groups(view) {
  const defined = await getAll("/v2/roles");
  const cells = (/** @type {any} */ group) => [
    group.displayName, row(roleNames(group).map((name) => badge(name))),
    row(editor(view, t("Set roles", "역할 지정"), group.displayName, roleFields(view.company, defined, group), (_, edited) => change(`/v2/groups/${group.id}`, group, edited))),
  ];
  return card(t("Groups", "그룹"), h("p.muted", null, t("A group's members hold its roles. Whoever controls your directory chooses those members.", "그룹의 구성원은 그룹의 역할을 갖습니다. 구성원은 디렉터리를 관리하는 사람이 정합니다.")),
    await pagedTable("/v2/groups", { orgId: view.company.id }, [t("Group", "그룹"), t("Roles", "역할"), ""], cells, t("Your directory has sent no groups yet.", "디렉터리에서 받은 그룹이 아직 없습니다.")));
}

/** @param {import("./view.js").View} view */
export default async function (view) {
  const { id: orgId, tmcId } = view.company;
  const { baseUrl, tokens, lastCallAt, refusals } = await get(`${view.path}/scim`);
  const [urlLabel, tokenLabel] = [t("Base URL (tenant URL)", "기본 URL (테넌트 URL)"), t("SCIM token", "SCIM 토큰")];
  const reveal = (/** @type {any} */ made) => made && showOnce(tokenLabel, [[urlLabel, baseUrl], [tokenLabel, made.scimToken]]).then(view.reload);
  const create = () => ask(t("Make a token", "토큰 만들기"), "", [{ name: "name", label: t("Name", "이름"), hint: t("Such as Entra ID", "예: Entra ID") }], t("Make", "만들기"),
    ({ name }) => api("POST", "/v2/api-users", { tmcId, orgId, name, credentialType: "SCIM_TOKEN" })).then(reveal);
  const stop = t("The sync stops until your directory has a new token.", "디렉터리에 새 토큰을 입력할 때까지 동기화가 중단됩니다.");
  const cells = (/** @type {any} */ { clientId, name, createdAt }) => [name ?? tokenLabel, when(createdAt), row(
    button(t("Rotate", "교체"), () => confirmed(`${t("Rotate", "교체")}: ${name ?? tokenLabel}`, stop, t("Rotate", "교체"), () => api("POST", "/v2/api-users/rotate", { clientId })).then(reveal)),
    destructive(view, t("Revoke", "폐기"), name ?? tokenLabel, stop, () => api("POST", "/v2/api-users/revoke", { clientId })))];
  const refused = (/** @type {any} */ { time, call, status, detail }) => [when(time), twoLines(h("span", { lang: "en" }, detail), `${status} · ${call}`)];
  return [
    heading(t("Directory sync", "디렉터리 동기화"), t("With SCIM, your directory adds people here, and shuts out those who leave.", "SCIM으로 디렉터리가 사용자를 추가하고 퇴사자를 차단합니다."), tokens.length < 2 && button(t("Make a token", "토큰 만들기"), create, "primary")),
    card(t("Connect your directory", "디렉터리 연결"),
      h("ul.steps", null,
        h("li", null, t("Entra ID: your enterprise application → Provisioning. Enter the URL and a token, assign people and groups, and start provisioning.", "Entra ID: 엔터프라이즈 애플리케이션 → 프로비전에서 URL과 토큰을 입력하고, 사용자와 그룹을 할당한 뒤 프로비전을 시작하세요.")),
        h("li", null, t("Okta: your app → Provisioning. The unique identifier is userName, and the authentication mode is HTTP Header.", "Okta: 앱 → Provisioning에서 고유 식별자는 userName, 인증 방식은 HTTP Header로 설정하세요."))),
      copyable(urlLabel, baseUrl), table([tokenLabel, t("Made", "생성일"), ""], tokens.map(cells), t("There is no token yet.", "아직 토큰이 없습니다."))),
    card(t("Activity", "활동"), facts([[t("Last call", "최근 호출"), when(lastCallAt)]]), table([t("Time", "시각"), t("Refused request", "거부된 요청")], refusals.map(refused), t("No request was refused in the last 30 days.", "최근 30일 동안 거부된 요청이 없습니다."))),
    view.me && (await groups(view)),
  ];
}
