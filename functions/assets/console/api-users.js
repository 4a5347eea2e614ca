// Machine credentials, for partners and for scripts.
import { api, change, get, getAll, orNothing } from "./api.js";
import { keysField, reveal, rotation } from "./credentials.js";
import { h, t } from "./dom.js";
import { ask } from "./forms.js";
import { destructive, editor } from "./view.js";
import { badge, button, card, heading, link, row, table, twoLines } from "./widgets.js";
import { ROLES } from "./words.js";

const PAGE = 50;

/** @param {import("./view.js").View} view */
export default async function (view) {
  const [tmcId, offset] = [view.company.id, Number(view.query.offset) || 0];
  const [{ apiUsers, totalCount }, companies] = await Promise.all([get("/v2/api-users", { tmcId, offset, limit: PAGE }), getAll("/v2/companies", { tmcId })]);
  const pathOf = (/** @type {any} */ { clientId }) => `/v2/api-users/${encodeURIComponent(clientId)}`;
  const users = (await Promise.all(apiUsers.map((/** @type {any} */ one) => get(pathOf(one)).catch(orNothing)))).filter(Boolean);
  const roles = view.company.type === "PLATFORM" ? [["GLOBAL_ADMIN", ROLES.GLOBAL_ADMIN]] : [
    ["PARTNER", ROLES.PARTNER, t("Signs people in, and administers nothing.", "사용자를 로그인시키며, 관리 권한은 없습니다.")], ["COMPANY_ADMIN", ROLES.COMPANY_ADMIN], ["TMC_ADMIN", ROLES.TMC_ADMIN],
  ];
  const add = () => ask(t("Add an API user", "API 사용자 추가"), "", [
    { name: "name", label: t("Name", "이름"), required: true },
    { name: "orgId", label: t("Company", "회사"), type: "select", value: tmcId, options: companies.map(({ id, name }) => [id, name]) },
    { name: "role", label: t("Role", "역할"), type: "radios", value: roles[0][0], options: roles }, keysField(),
  ], t("Add", "추가"), (values) => api("POST", "/v2/api-users", { ...values, tmcId })).then(reveal(view));
  function cells(/** @type {any} */ user) {
    const { clientId, role, orgId, jwks, jwksUrl, tokensPerMinute } = user;
    const name = user.name ?? clientId;
    const fields = [{ name: "name", label: t("Name", "이름"), value: user.name }, view.is("platform") && { name: "tokensPerMinute", label: t("Tokens a minute", "분당 토큰 수"), type: "number", value: tokensPerMinute }, keysField(user)];
    return [twoLines(h("b", null, name), h("code", null, clientId)), badge(ROLES[role]), companies.find(({ id }) => id === orgId)?.name, row(
      editor(view, t("Edit", "수정"), name, fields, (_, edited) => change(pathOf(user), user, edited)),
      !jwks && !jwksUrl && rotation(view, name, (overlapSeconds) => api("POST", "/v2/api-users/rotate", { clientId, overlapSeconds })),
      destructive(view, t("Revoke", "폐기"), name, t("Its tokens, and the sessions that it vouched for, end at once.", "토큰과 이 사용자가 시작한 세션이 즉시 종료됩니다."), () => api("DELETE", pathOf(user))))];
  }
  return [
    heading(t("API users", "API 사용자"), t(`Credentials for partners and scripts: ${totalCount} of ${view.company.apiUserQuota}.`, `파트너와 스크립트용 자격 증명: ${view.company.apiUserQuota}개 중 ${totalCount}개 사용`), button(t("Add an API user", "API 사용자 추가"), add, "primary")),
    card("", table([t("Name and client id", "이름과 클라이언트 ID"), t("Role", "역할"), t("Company", "회사"), ""], users.map(cells), t("There is no API user yet.", "아직 API 사용자가 없습니다.")),
      offset + PAGE < totalCount && link(`?offset=${offset + PAGE}`, t("Next page", "다음 페이지"))),
  ];
}
