//! A webhook's delivery log, and the deliveries that an admin asks for. Those too are made by the sender.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use super::queue::{DeliveryStatus, Errand, Task};
use super::record::Webhook;
use super::{router, webhooks};
use crate::aws::store::{self, Stored, Transaction};
use crate::records::{Caller, Page, PageRequest};
use crate::secret::short_id;
use crate::{Context, Error, Result, clock};

const MAX_ID: usize = 100;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeliveryView {
    /// The `webhook-id` header of each attempt.
    id: String,
    /// The event's type.
    #[serde(rename = "type")]
    kind: String,
    /// `FAILED` once no further attempt will be made by itself.
    status: DeliveryStatus,
    /// The body that is sent.
    #[schema(value_type = Object)]
    payload: Value,
    /// The latest 20, oldest first.
    attempts: Vec<AttemptView>,
    /// While it is pending: the time by which it is tried again.
    next_attempt_at: Option<String>,
    created_at: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AttemptView {
    /// When it was made.
    time: String,
    /// The endpoint's HTTP status, if it answered.
    response_status: Option<u16>,
    /// Why it failed.
    reason: Option<String>,
}

impl From<Task> for DeliveryView {
    fn from(Task { id, errand, status, due_at, attempts, created_at, .. }: Task) -> Self {
        let payload: Value = match errand {
            Errand::Event { body, .. } => serde_json::from_str(&body).unwrap_or_default(),
            _ => Value::Null,
        };
        let attempts = attempts.into_iter().map(|attempt| AttemptView {
            time: clock::rfc3339(attempt.at),
            response_status: attempt.status,
            reason: attempt.problem,
        });
        Self {
            id,
            kind: payload["type"].as_str().unwrap_or_default().to_owned(),
            status,
            payload,
            attempts: attempts.collect(),
            next_attempt_at: (status == DeliveryStatus::Pending).then(|| clock::rfc3339(due_at)),
            created_at: clock::rfc3339(created_at),
        }
    }
}

/// Newest first.
pub async fn list(cx: &Context, caller: &Caller, id: Uuid, page: &PageRequest) -> Result<Page<DeliveryView>> {
    let shards = Task::all_for(&webhooks::load(cx, caller, id).await?.id.to_string());
    page.fetch_merged::<Task>(cx, shards, |task| task.id.clone(), |_| true).await?.try_map(|task| Ok(task.into()))
}

/// Sends an event of the type `webhook.test`, whatever types the webhook asked for.
pub async fn test(cx: &Context, caller: &Caller, id: Uuid) -> Result<DeliveryView> {
    let (webhook, now) = (webhooks::load(cx, caller, id).await?, cx.clock.now_micros());
    let event = (json!("webhook.test"), &json!({"webhookId": id}));
    let task = webhook.task(cx, router::id_of(now, &short_id()), event, webhook.owner, now);
    ask_for(cx, caller, &webhook, (None, task), "webhook.test").await
}

/// One more attempt, under the same id, also for a delivery that succeeded.
pub async fn retry(cx: &Context, caller: &Caller, id: Uuid, delivery_id: &str) -> Result<DeliveryView> {
    store::retry(|| async {
        let webhook = webhooks::load(cx, caller, id).await?;
        let is_an_id = (1..=MAX_ID).contains(&delivery_id.len());
        let found = if is_an_id { cx.store.get(&Task::key_of(&id.to_string(), delivery_id)).await? } else { None };
        let before = found.ok_or_else(|| Error::not_found("delivery"))?;
        ask_for(cx, caller, &webhook, (Some(&before), before.item.clone()), "webhook.retry").await
    })
    .await
}

async fn ask_for(
    cx: &Context,
    caller: &Caller,
    webhook: &Webhook,
    (before, task): (Option<&Stored<Task>>, Task),
    action: &str,
) -> Result<DeliveryView> {
    webhooks::spend_budget(cx, webhook).await?;
    let mut writes = Transaction::new();
    let task = Task { is_asked_for: true, ..task }.stage_and_hand_over(cx, before, webhook.owner, &mut writes);
    webhooks::event(cx, caller, webhook, action).add_to(cx, &mut writes);
    cx.store.commit(&writes).await.map(|()| task.into())
}
