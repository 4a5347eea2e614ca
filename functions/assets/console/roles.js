// The platform's own roles.
import { api, change } from "./api.js";
import { h, t } from "./dom.js";
import { destructive, editor } from "./view.js";
import { card, heading, pagedTable, row, twoLines } from "./widgets.js";
import { ROLES } from "./words.js";

/** @param {any} [role] @returns {import("./forms.js").Fields} */
const fieldsOf = (role) => [
  !role && { name: "name", label: t("Name", "이름"), required: true, hint: t("What tokens carry, such as TRAVEL_ARRANGER", "토큰에 담기는 값입니다. 예: TRAVEL_ARRANGER") },
  { name: "description", label: t("Description", "설명"), value: role?.description },
  { name: "grantedBy", label: t("Lowest role that may give it", "부여할 수 있는 최소 역할"), type: "select", value: role?.grantedBy, options: ["COMPANY_ADMIN", "TMC_ADMIN", "GLOBAL_ADMIN"].map((name) => [name, ROLES[name]]) },
];

/** @param {import("./view.js").View} view */
export default async function (view) {
  const [mayDefine, add] = [view.is("platform"), t("Add a role", "역할 추가")];
  const cells = (/** @type {any} */ role) => [twoLines(h("b", null, role.name), role.description), ROLES[role.grantedBy], row(mayDefine && [
    editor(view, t("Edit", "수정"), role.name, fieldsOf(role), (_, edited) => change(`/v2/roles/${role.name}`, role, edited)),
    destructive(view, t("Delete", "삭제"), role.name, t("Nobody may hold it any more.", "이 역할을 가진 사용자나 그룹이 없어야 합니다."), () => api("DELETE", `/v2/roles/${role.name}`)),
  ])];
  return [
    heading(t("Roles", "역할"), t("The platform defines them, and its APIs learn who holds them.", "플랫폼이 정의하며, 플랫폼 API에 사용자의 역할이 전달됩니다."), mayDefine && editor(view, add, add, fieldsOf(), (values) => api("POST", "/v2/roles", values), "primary")),
    card("", await pagedTable("/v2/roles", {}, [t("Role", "역할"), t("Given by", "부여 권한"), ""], cells, t("The platform has defined no role yet.", "아직 정의된 역할이 없습니다."))),
  ];
}
