// A TMC's organisations, or all the platform's companies. Choosing one switches the console to it.
import { api, change, getAll } from "./api.js";
import { fill, h, lang, t } from "./dom.js";
import { ask } from "./forms.js";
import { destructive, editor, thenReload } from "./view.js";
import { badge, button, card, heading, link, row, table, twoLines } from "./widgets.js";
import { COMPANY_TYPES } from "./words.js";

const MOST_SHOWN = 100;

/** @param {import("./view.js").View} view @param {any} company */
function actions(view, company) {
  const { id, name, type, isActive, emailDomains, apiUserQuota } = company;
  const patch = (/** @type {object} */ values) => api("PATCH", `/v2/companies/${id}`, values);
  const fields = [
    { name: "emailDomains", label: t("Domains", "도메인"), type: "lines", value: emailDomains, hint: t("One on each line. These need no proof.", "한 줄에 하나씩 입력합니다. 확인 절차 없이 지정됩니다.") },
    type !== "ORG" && { name: "apiUserQuota", label: t("Most API users", "API 사용자 한도"), type: "number", value: apiUserQuota },
  ];
  return row(
    view.is("platform") && editor(view, t("Edit", "수정"), name, fields, (_, edited) => change(`/v2/companies/${id}`, company, edited)),
    type !== "PLATFORM" && view.is(type === "ORG" ? "tmc" : "platform") && (isActive
      ? destructive(view, t("Deactivate", "비활성화"), name, t("All its sessions and tokens end, and nobody there can sign in.", "모든 세션과 토큰이 종료되고 아무도 로그인할 수 없게 됩니다."), () => patch({ isActive: false }))
      : [button(t("Reactivate", "다시 활성화"), () => patch({ isActive: true }).then(thenReload(view))),
        destructive(view, t("Delete", "삭제"), name, t("Its settings go for good. It must have no people left.", "설정이 영구히 삭제됩니다. 남은 사용자가 없어야 합니다."), () => api("DELETE", `/v2/companies/${id}`))]));
}

/** @param {import("./view.js").View} view */
export default async function (view) {
  const isPlatform = view.company.type === "PLATFORM";
  const companies = (await getAll("/v2/companies", isPlatform ? {} : { tmcId: view.company.id })).sort((a, b) => a.name.localeCompare(b.name, lang));
  const names = new Map(companies.map(({ id, name }) => [id, name]));
  const [results, search] = [h("div.stack"), h("input", { id: "search", type: "search", autocomplete: "off", placeholder: t("A name or a domain", "이름 또는 도메인") })];
  const cells = (/** @type {any} */ one) => [
    twoLines(link(`/console/${one.id}/overview`, one.name), one.emailDomains.join(", ")), twoLines(COMPANY_TYPES[one.type], isPlatform && one.type === "ORG" && names.get(one.tmcId)),
    one.isActive ? badge(t("Active", "활성"), "good") : badge(t("Deactivated", "비활성")), actions(view, one),
  ];
  search.oninput = () => {
    const found = companies.filter(({ name, emailDomains }) => `${name} ${emailDomains}`.toLowerCase().includes(search.value.trim().toLowerCase()));
    fill(results, table([t("Company", "회사"), t("Type", "유형"), t("Status", "상태"), ""], found.slice(0, MOST_SHOWN).map(cells), t("No company matches.", "일치하는 회사가 없습니다.")),
      found.length > MOST_SHOWN && h("p.muted", null, t(`${MOST_SHOWN} of ${found.length} are shown. Search for the others.`, `${found.length}개 중 ${MOST_SHOWN}개를 표시합니다. 나머지는 검색하세요.`)));
  };
  search.oninput();
  const places = [["", t("A new TMC", "새 TMC")], ...companies.filter(({ type }) => type === "TMC").map(({ id, name }) => [id, t(`An organisation of ${name}`, `${name}의 고객사`)])];
  async function add() {
    const fields = [{ name: "name", label: t("Name", "이름"), required: true }, isPlatform && { name: "tmcId", label: t("Type", "유형"), type: "select", options: places }];
    const made = await ask(t("Add a company", "회사 추가"), "", fields, t("Add", "추가"), ({ name, tmcId = view.company.id }) => api("POST", "/v2/companies", { name, tmcId, type: tmcId ? "ORG" : "TMC" }));
    if (made) await view.go(`/console/${made.id}/overview`);
  }
  return [
    heading(t("Companies", "회사"), t("Choose one to work in it.", "회사를 선택하면 해당 회사로 전환합니다."), view.is("tmc") && button(t("Add a company", "회사 추가"), add, "primary")),
    card("", h("div", null, h("label", { htmlFor: "search" }, t("Search", "검색")), search), results),
  ];
}
