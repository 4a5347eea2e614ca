//! How a recipient has been answering.

use serde::{Deserialize, Serialize};

use super::queue::{Attempt, Task};
use crate::aws::store::{Found, Item, ItemKind, Key, Transaction};
use crate::clock::DAY;
use crate::{Context, Result};

const KEPT: i64 = 14 * DAY;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Health {
    recipient: String,
    /// Of the endpoint that this is about. One that has changed since starts with a clean record.
    generation: String,
    /// The first failure since the last success.
    pub failing_since: Option<i64>,
    /// Its last attempts timed out. It then waits for the scheduled run, so that it cannot tie up a function for each event.
    pub is_stalled: bool,
    written_at: i64,
}

impl Item for Health {
    const KIND: &ItemKind = &ItemKind::RECIPIENT_HEALTH;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.recipient)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.written_at + KEPT)
    }
}

impl Health {
    pub fn key_of(recipient: &str) -> Key<Self> {
        Key::new(format!("recipient#{recipient}"), "health")
    }

    /// `found` must hold [`Health::key_of`].
    pub fn of(found: &Found, recipient: &str, generation: &str) -> Result<Self> {
        let known = found.get(&Self::key_of(recipient))?.map(|stored| stored.item);
        let clean = || Self { recipient: recipient.to_owned(), generation: generation.to_owned(), ..Self::default() };
        Ok(known.filter(|health| health.generation == generation).unwrap_or_else(clean))
    }

    /// The task as it is to be queued.
    pub fn admit(&self, task: Task) -> Task {
        if self.is_stalled { Task { due_at: task.created_at, is_handed_over: false, ..task } } else { task }
    }

    /// Takes in attempts that were made together. It writes only when something has changed.
    pub async fn after(self, cx: &Context, attempts: &[Attempt]) -> Result<Self> {
        if attempts.is_empty() {
            return Ok(self);
        }
        let all_failed = attempts.iter().all(|attempt| attempt.problem.is_some());
        let failing_since = all_failed.then(|| self.failing_since.unwrap_or(cx.now()));
        let is_stalled = attempts.iter().all(|attempt| attempt.timed_out);
        if (failing_since, is_stalled) == (self.failing_since, self.is_stalled) {
            return Ok(self);
        }
        let health = Self { failing_since, is_stalled, written_at: cx.now(), ..self };
        cx.store.commit(Transaction::new().put(&health)).await.map(|()| health)
    }
}
