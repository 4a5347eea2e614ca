// One webhook: its delivery log, a test, and retries.
import { api, change, get } from "./api.js";
import { h, t, when } from "./dom.js";
import { confirmed, dialog } from "./forms.js";
import { destructive, editor, thenReload } from "./view.js";
import { fieldsOf, showSecret, stateOf } from "./webhooks.js";
import { badge, button, card, facts, heading, link, notice, pagedTable, row, table, twoLines } from "./widgets.js";

const POLL_MS = 1000;
const MOST_POLLS = 10;

/** @type {Record<string, [string, import("./widgets.js").Tone]>} */
const STATES = { PENDING: [t("Pending", "대기 중"), "warn"], SUCCEEDED: [t("Delivered", "전달됨"), "good"], FAILED: [t("Failed", "실패"), "bad"] };

/** @param {any} attempt */
const outcomeOf = ({ reason, responseStatus }) => h("span", { lang: "en" }, reason ?? `HTTP ${responseStatus}`);

/** @param {any} delivery */
const showDetails = ({ id, type, payload, attempts }) => dialog(type, (close) => [
  facts([["webhook-id", h("code", null, id)]]),
  h("pre.scroll", { tabIndex: 0 }, JSON.stringify(payload, null, 2)),
  table([t("Time", "시간"), t("Result", "결과")], attempts.map((/** @type {any} */ attempt) => [when(attempt.time), outcomeOf(attempt)]), t("It has not been tried yet.", "아직 시도하지 않았습니다.")),
  row(button(t("Close", "닫기"), () => close(), "primary")),
]);

/** Queues an attempt, and shows the log anew once it has been made. @param {import("./view.js").View} view @param {string} path @param {string} action */
async function send(view, path, action) {
  const [queued, place] = [await api("POST", `${path}/${action}`), location.pathname];
  const isWaiting = (/** @type {any} */ { id, nextAttemptAt }) => id === queued.id && nextAttemptAt === queued.nextAttemptAt;
  for (let polls = 0; polls < MOST_POLLS; polls++) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    if (!(await get(`${path}/deliveries`)).items.some(isWaiting)) break;
  }
  if (location.pathname === place) await view.reload();
}

/** @param {import("./view.js").View} view */
export default async function (view) {
  const path = `/v2/webhooks/${view.id}`;
  const webhook = await get(path);
  const { url, isActive, failingSince, switchedOffBecause } = webhook;
  const cells = (/** @type {any} */ delivery) => [
    twoLines(delivery.type, when(delivery.createdAt)),
    twoLines(badge(...STATES[delivery.status]), delivery.attempts.length > 0 && outcomeOf(delivery.attempts.at(-1))),
    delivery.nextAttemptAt ? when(delivery.nextAttemptAt) : "—",
    row(button(t("Details", "상세"), () => showDetails(delivery)), button(t("Retry", "재시도"), () => send(view, path, `deliveries/${delivery.id}/retry`))),
  ];
  const [rotate, remove] = [t("Rotate the secret", "시크릿 교체"), t("Delete", "삭제")];
  const overlap = t("For a day, deliveries are signed with both the old secret and the new one.", "하루 동안 이전 시크릿과 새 시크릿으로 모두 서명합니다.");
  const loss = t("Events that happen while it is off are not kept for it.", "꺼져 있는 동안 발생한 이벤트는 보관되지 않습니다.");
  const deletion = () => confirmed(`${remove}: ${url}`, t("Its log and its pending deliveries go too.", "전달 기록과 대기 중인 전달도 함께 삭제됩니다."), remove, () => api("DELETE", path));
  return [
    link(`${view.base}/webhooks`, `← ${t("Webhooks", "웹훅")}`),
    heading(new URL(url).host, stateOf(webhook), button(t("Send a test event", "테스트 이벤트 보내기"), () => send(view, path, "test"), "primary")),
    switchedOffBecause && notice("bad", t("It was switched off. ", "웹훅이 꺼졌습니다. "), h("span", { lang: "en" }, switchedOffBecause)),
    isActive && failingSince && notice("warn", t("Deliveries are failing. After three days of that, it is switched off. ", "전달에 실패하고 있습니다. 3일 동안 계속되면 웹훅이 꺼집니다. "), "(", when(failingSince), ")"),
    card(t("Settings", "설정"), facts([["URL", h("code", null, url)], [t("Events", "이벤트"), webhook.events.join(", ")]]), row(
      editor(view, t("Edit", "수정"), t("Edit the webhook", "웹훅 수정"), fieldsOf(webhook), (_, edited) => change(path, webhook, edited)),
      button(rotate, () => confirmed(rotate, overlap, t("Rotate", "교체"), () => api("POST", `${path}/rotate`)).then((made) => made && showSecret(made))),
      isActive
        ? destructive(view, t("Switch off", "끄기"), url, loss, () => api("PATCH", path, { isActive: false }))
        : button(t("Switch on", "켜기"), () => api("PATCH", path, { isActive: true }).then(thenReload(view))),
      button(remove, async () => (await deletion()) && view.go(`${view.base}/webhooks`), "danger"))),
    card(t("Deliveries of the last 14 days", "최근 14일의 전달 기록"),
      await pagedTable(`${path}/deliveries`, {}, [t("Event", "이벤트"), t("Status", "상태"), t("Next attempt", "다음 시도"), ""], cells, t("Nothing has been sent yet.", "아직 전달한 이벤트가 없습니다."))),
  ];
}
