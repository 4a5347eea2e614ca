// The audit log, with names in place of ids.
import { get, getAll, orNothing } from "./api.js";
import { downloadCsv, h, t, when } from "./dom.js";
import { dialog, form } from "./forms.js";
import { badge, button, card, facts, heading, link, pagedTable, row, twoLines } from "./widgets.js";
import { EVENT_TYPES, FLOWS } from "./words.js";

const COLUMNS = ["time", "type", "person", "by", "action", "reason", "flow", "target", "fields", "changes", "sourceAddress", "requestId", "orgId", "pid", "actor", "clientId", "partner"];
const isUuid = (/** @type {string} */ id) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(id);

/** Looks each id up once. @param {import("./view.js").View} view */
function namer(view) {
  /** @type {Map<string, Promise<any>>} */
  const known = new Map();
  const read = (/** @type {string} */ path) => known.get(path) ?? known.set(path, get(path).catch(orNothing)).get(path);
  /** @param {string} [id] */
  async function actor(id) {
    if (!id) return "";
    if (id.startsWith("scim-")) return t("Directory sync", "디렉터리 동기화");
    if (id.startsWith("connection-")) return t("The identity provider", "ID 공급자");
    if (id.startsWith("setup-link-")) return t("Set-up link", "설정 링크");
    const found = isUuid(id) ? await read(`/v2/users/${id}`) : view.is("tmc") && (await read(`/v2/api-users/${encodeURIComponent(id)}`));
    return found?.name ?? found?.email ?? (isUuid(id) ? t("An admin outside your view, or deleted", "조회할 수 없거나 삭제된 관리자") : t("An API user", "API 사용자"));
  }
  return async (/** @type {any} */ event) => {
    const [user, by, company, group] = await Promise.all([
      event.pid && read(`/v2/users/${event.pid}`), actor(event.actor), event.orgId !== view.company.id && read(`/v2/companies/${event.orgId}`),
      event.action?.startsWith("group.") && read(`/v2/groups/${event.target}`),
    ]);
    const isReadable = event.target && !isUuid(event.target) && !/^(api|scim)-[\da-f]{32}/.test(event.target);
    return { ...event, user, by, person: user?.email, companyName: company?.name, targetName: group?.displayName ?? (isReadable ? event.target : "") };
  };
}

/** @param {any} event */
function details(event) {
  const shown = COLUMNS.filter((name) => event[name]).map((name) => /** @type {[string, Node]} */ ([name, h("code", null, typeof event[name] === "string" ? event[name] : JSON.stringify(event[name]))]));
  return dialog(EVENT_TYPES[event.type] ?? event.type, (close) => [facts(shown), row(button(t("Close", "닫기"), () => close()))]);
}

/** @param {import("./view.js").View} view @param {Record<string, any>} query */
export function eventTable(view, query) {
  const named = namer(view);
  async function cells(/** @type {any} */ raw) {
    const event = await named(raw);
    const { type, user, pid, by, action, reason, flow, changes, targetName, companyName } = event;
    const fields = [...new Set([...(event.fields ?? []), ...Object.keys(changes ?? {})])].map((/** @type {string} */ name) => (changes?.[name] ? `${name}: ${JSON.stringify(changes[name].to)}` : name));
    const who = user ? link(`/console/${user.orgId}/people/${pid}`, user.name ?? user.email) : pid && h("span.muted", null, t("Deleted or moved", "삭제 또는 이동됨"));
    const what = [action && h("code", null, action), targetName && ` ${targetName}`, reason ? h("span", { lang: "en" }, ` ${reason}`) : FLOWS[flow]];
    const tone = /FAILED|REPLAY/.test(type) ? "bad" : type === "SIGN_IN" ? "good" : "";
    return [when(event.time), badge(EVENT_TYPES[type] ?? type, tone), twoLines(who, companyName), twoLines(what, [fields.join(", "), by].filter(Boolean).join(" · ")), row(button(t("Details", "상세"), () => details(event)))];
  }
  return pagedTable("/v2/audit-events", query, [t("Time", "시각"), t("Event", "이벤트"), t("Person", "사용자"), t("What", "내용"), ""], cells, t("No event matches.", "일치하는 이벤트가 없습니다."));
}

/** @param {import("./view.js").View} view */
export default async function (view) {
  const { company, query: { email, type, reference, from, to } } = view;
  // A day is the admin's own, from midnight to midnight.
  const at = (/** @type {string} */ day, /** @type {string} */ time) => (Date.parse(day) ? new Date(`${day}T${time}`).toISOString() : undefined);
  const query = { [company.type === "TMC" ? "tmcId" : "orgId"]: company.id, email, type, reference, from: at(from, "00:00:00"), to: at(to, "23:59:59") };
  const filters = form([
    { name: "email", label: t("Person's address", "사용자 주소"), value: email },
    { name: "type", label: t("Event", "이벤트"), type: "select", value: type, options: [["", t("All", "전체")], ...Object.entries(EVENT_TYPES)] },
    { name: "reference", label: t("Reference", "참조 번호"), value: reference },
    { name: "from", label: t("From", "시작일"), type: "date", value: from }, { name: "to", label: t("To", "종료일"), type: "date", value: to },
  ], t("Filter", "필터"), async (values) => {
    // Tried first, so that a mistyped address is refused beside its field.
    if (values.email) await get("/v2/audit-events", { email: values.email, limit: 1 });
    await view.go(`?${new URLSearchParams(Object.entries(values).filter(([, value]) => value))}`);
  });
  filters.classList.add("filters");
  async function exportAll() {
    const named = namer(view);
    const events = [];
    for (const event of await getAll("/v2/audit-events", query)) events.push(await named(event));
    downloadCsv("audit-log.csv", COLUMNS, events);
  }
  return [
    heading(t("Audit log", "감사 로그"), t("Who signed in, who failed to and why, and who changed what.", "로그인, 실패와 그 이유, 변경 내역을 보여 줍니다."), button(t("Export", "내보내기"), exportAll)),
    card("", filters, await eventTable(view, query)),
  ];
}
