// Importing a spreadsheet: the server reads it with the command's own reader, and a dry run is the preview.
import { api, explain } from "./api.js";
import { downloadCsv, fill, h, t } from "./dom.js";
import { form, invalid } from "./forms.js";
import { badge, button, card, heading, link, notice, row, table } from "./widgets.js";

const LARGEST = 4 * 1024 * 1024;
const BATCH = 100;
const MOST_SHOWN = 200;

/** @typedef {{line: number, user: any, problem: string | null, id?: string, status?: string, note?: string}} Row */

/** @param {File} file @returns {Promise<string>} */
const base64 = (file) => new Promise((resolve, reject) => {
  const reader = Object.assign(new FileReader(), { onload: () => resolve(String(reader.result).split("base64,")[1] ?? ""), onerror: reject });
  reader.readAsDataURL(file);
});

/** @param {string} field @param {string[]} lines */
const pairs = (field, lines) => Object.fromEntries(lines.map((line) => {
  if (!line.includes("=")) throw invalid(field, t("Each line needs an =.", "각 줄에 = 기호가 필요합니다."));
  return [line.slice(0, line.lastIndexOf("=")), line.slice(line.lastIndexOf("=") + 1)];
}));

/** @param {any} values */
async function readFile({ content: file, map, statuses, ignore, update, sheet, encoding, delimiter }) {
  if (file.size > LARGEST) throw invalid("content", t("The file is larger than 4 MB. Split it, or use “airside users import”.", "파일이 4MB를 넘습니다. 파일을 나누거나 “airside users import”를 사용하세요."));
  const body = { content: await base64(file), map: pairs("map", map), statuses: pairs("statuses", statuses), ignore, update, sheet, encoding, delimiter };
  /** @type {Row[]} */
  const rows = [];
  for (let offset = 0; ; ) {
    const answer = await api("POST", "/v2/user-files", { ...body, offset });
    rows.push(...answer.rows);
    if ((offset = answer.nextOffset) === null) return { rows, notices: /** @type {string[]} */ (answer.notices) };
  }
}

/** Gives each row its outcome. @param {Row[]} rows @param {object} options @param {HTMLElement} progress */
async function send(rows, options, progress) {
  const [readable, seen] = [rows.filter(({ user }) => user), new Set()];
  for (const one of rows.filter(({ user }) => !user)) Object.assign(one, { status: "REFUSED", note: one.problem });
  for (let start = 0; start < readable.length; start += BATCH) {
    progress.textContent = `${start} / ${readable.length}`;
    const batch = readable.slice(start, start + BATCH);
    const { results } = await api("POST", "/v2/user-imports", { ...options, users: batch.map(({ user }) => user) });
    batch.forEach((one, index) => {
      const [{ status, id, message, differences }, address] = [results[index], String(one.user.email).toLowerCase()];
      // A dry run would create a repeated address each time.
      Object.assign(one, { id: id ?? one.id, status: status === "CREATED" && seen.has(address) ? "EXISTS" : status, note: message ?? differences?.join(", ") });
      seen.add(address);
    });
  }
  progress.textContent = "";
}

/** Refused rows come first. @param {Row[]} rows */
function report(rows) {
  /** @type {Record<string, [string, import("./widgets.js").Tone]>} */
  const outcomes = { REFUSED: [t("Refused", "거부"), "bad"], CREATED: [t("New", "신규"), "good"], UPDATED: [t("Changed", "변경"), "warn"], EXISTS: [t("Here already", "기존"), ""] };
  const groups = Object.keys(outcomes).map((status) => rows.filter((one) => one.status === status));
  const cells = (/** @type {Row} */ { line, user, status = "", note }) => [line, user?.email, user?.name, [badge(...outcomes[status]), user?.isActive === false && badge(t("Deactivated", "비활성"))], h("span", { lang: "en" }, note)];
  const download = () => downloadCsv("import-report.csv", ["line", "email", "status", "note"], rows.map((one) => ({ ...one, email: one.user?.email })));
  return [
    row(Object.values(outcomes).map(([label, tone], index) => badge(`${label}: ${groups[index].length}`, groups[index].length ? tone : ""))),
    table([t("Line", "줄"), t("E-mail address", "이메일 주소"), t("Name", "이름"), t("Result", "결과"), t("Note", "비고")], groups.flat().slice(0, MOST_SHOWN).map(cells), t("The file has no rows.", "파일에 행이 없습니다.")),
    rows.length > MOST_SHOWN && row(button(t("Download all rows", "전체 행 다운로드"), download)),
  ];
}

/** Stops at the first refusal, which is usually the hour's limit. @param {Row[]} rows @param {HTMLElement} progress */
async function inviteNew(rows, progress) {
  const people = rows.filter(({ id, user }) => id && user.isActive !== false);
  for (const [sent, { id, user }] of people.entries()) {
    progress.textContent = `${sent} / ${people.length}`;
    const problem = await api("POST", `/v2/users/${id}/invite`).then(() => "", (error) => explain(error).message);
    if (problem) return notice("warn", t(`Invitations stopped at ${user.email}, after ${sent} of ${people.length}. `, `${people.length}명 중 ${sent}명을 초대한 뒤 ${user.email}에서 중단되었습니다. `), problem);
  }
  return notice("good", t(`Invitations sent: ${people.length}.`, `초대 메일 ${people.length}건을 보냈습니다.`));
}

/** @param {import("./view.js").View} view */
export default function ({ company, base }) {
  const [outcome, progress] = [h("div"), h("p.muted", { role: "status" })];
  const advanced = (/** @type {string} */ name, /** @type {string} */ label, /** @type {string} */ hint, type = "text") => ({ name, label, hint, type, isAdvanced: true });
  const fields = [
    { name: "content", label: t("File", "파일"), type: "file", required: true, hint: t("CSV, Excel or JSON, with a column of e-mail addresses. Exports of Entra ID, Okta and Google work as they are.", "이메일 주소 열이 있는 CSV, Excel, JSON 파일입니다. Entra ID, Okta, Google에서 내보낸 파일은 그대로 사용할 수 있습니다.") },
    { name: "update", label: t("Also change people who are here already", "기존 사용자도 변경"), type: "checkbox", hint: t("Their name, external id, roles and status. Never a password.", "이름, 외부 ID, 역할, 상태를 바꿉니다. 비밀번호는 바꾸지 않습니다.") },
    advanced("allowLeavers", t("Bring back leavers (--allow-leavers)", "퇴사자도 복구 (--allow-leavers)"), t("People whom your directory has deactivated or deleted. Otherwise they are skipped.", "디렉터리에서 비활성화하거나 삭제한 사용자입니다. 선택하지 않으면 건너뜁니다."), "checkbox"),
    advanced("map", t("Columns to read (--map)", "읽을 열 (--map)"), t("One on each line: Employee ID=externalId", "한 줄에 하나씩: 사번=externalId"), "lines"),
    advanced("ignore", t("Columns to pass over (--ignore)", "무시할 열 (--ignore)"), t("One header on each line", "한 줄에 머리글 하나씩"), "lines"),
    advanced("statuses", t("Status words (--status)", "상태 값 (--status)"), t("One on each line: On leave=active", "한 줄에 하나씩: 휴직=active"), "lines"),
    advanced("sheet", t("Sheet (--sheet)", "시트 (--sheet)"), ""), advanced("encoding", t("Encoding (--encoding)", "인코딩 (--encoding)"), "utf-8, cp949, windows-1252"), advanced("delimiter", t("Delimiter (--delimiter)", "구분 기호 (--delimiter)"), ""),
  ];
  const chooser = form(fields, t("Preview", "미리 보기"), async (values) => {
    fill(outcome);
    const [{ rows, notices }, options] = [await readFile(values), { orgId: company.id, update: values.update, allowLeavers: values.allowLeavers }];
    await send(rows, { ...options, dryRun: true }, progress);
    const go = form([{ name: "invite", label: t("Send an invitation to each new person", "신규 사용자에게 초대 메일 보내기"), type: "checkbox" }], t("Import", "가져오기"), async ({ invite }) => {
      await send(rows, options, progress);
      const invited = invite && (await inviteNew(rows, progress));
      progress.textContent = t("The import is finished.", "가져오기를 마쳤습니다.");
      fill(outcome, card(t("Result", "결과"), invited, report(rows), link(`${base}/people`, t("Back to the people", "사용자 목록으로"))));
    });
    const hasWork = rows.some(({ status }) => status === "CREATED" || status === "UPDATED");
    fill(outcome, card(t("Preview: nothing has changed yet", "미리 보기: 아직 변경되지 않았습니다"), notices.map((text) => notice("", h("span", { lang: "en" }, text))), report(rows), hasWork && go));
  });
  // A preview belongs to the file and the options that it was made with.
  chooser.onchange = () => fill(outcome);
  return [link(`${base}/people`, `← ${t("People", "사용자")}`), heading(t("Import people", "사용자 가져오기"), t("It is safe to import the same file again.", "같은 파일을 다시 가져와도 안전합니다.")), card("", chooser), progress, outcome];
}
