//! The queue of tasks, which is also the log of deliveries.
//!
//! Each recipient has a queue of its own, so a dead one's backlog stands in nobody's way. It is cut into shards, so that
//! no partition is hot. A pending task has a pointer, sorted by when it is due, and a shard that may have any is listed.

use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use reqwest::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::logout::Logout;
use super::sweep::Sweep;
use crate::aws::store::{Item, ItemKind, Key, Query, Stored, Transaction, retry};
use crate::clock::{DAY, HOUR, MINUTE};
use crate::outbound::{Fault, Reply};
use crate::records::{News, Tenant};
use crate::secret::Digest;
use crate::{Context, Kind, Result};

const SHARDS_OF_A_QUEUE: usize = 8;
const KEPT: i64 = 14 * DAY;
/// A task takes up to three of a transaction's 100 actions.
const TASKS_PER_WRITE: usize = 32;
const WRITES_AT_ONCE: usize = 16;
const ATTEMPTS_KEPT: usize = 20;
/// After the first attempt, and after each that follows: a little over three days in all.
const WAITS: [i64; 9] = [30, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, DAY];
/// A task that was handed to a sender is due this much later, in case that sender dies.
const LEASE: i64 = MINUTE;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub(super) enum Errand {
    Event { webhook_id: Uuid, body: String },
    Logout(Logout),
    Sweep(Sweep),
    TellOfSwitchOff { webhook_id: Uuid },
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum DeliveryStatus {
    Pending,
    Succeeded,
    Failed,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Task {
    pub id: String,
    pub errand: Errand,
    pub status: DeliveryStatus,
    /// Counts only while it is pending.
    pub due_at: i64,
    /// Whether a sender was started for it, and has not tried it yet.
    pub is_handed_over: bool,
    /// An admin asked for the next attempt, so it is made even while the webhook is off.
    pub is_asked_for: bool,
    /// How far through [`WAITS`] it is. An attempt that was asked for takes it no further.
    pub waits_used: usize,
    /// The latest, oldest first.
    pub attempts: Vec<Attempt>,
    pub created_at: i64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Attempt {
    pub at: i64,
    pub status: Option<u16>,
    /// `None` for a success.
    pub problem: Option<String>,
    pub timed_out: bool,
    /// No further attempt could do better.
    pub is_final: bool,
}

impl Attempt {
    pub fn of(at: i64, outcome: Result<Reply, Fault>) -> Self {
        let (status, fault) = match outcome.map(|reply| reply.status) {
            Ok(status) => (Some(status.as_u16()), (!status.is_success()).then_some(Fault::Status(status.as_u16()))),
            Err(fault) => (None, Some(fault)),
        };
        let timed_out = matches!(fault, Some(Fault::Slow));
        let is_final = status == Some(StatusCode::GONE.as_u16());
        Self { at, status, problem: fault.map(|fault| format!("The endpoint {fault}.")), timed_out, is_final }
    }

    pub fn succeeded(cx: &Context) -> Self {
        Self { at: cx.now(), ..Self::default() }
    }

    pub fn pointless(cx: &Context, why: &str) -> Self {
        Self { problem: Some(why.to_owned()), is_final: true, ..Self::succeeded(cx) }
    }
}

impl Item for Task {
    const KIND: &ItemKind = &ItemKind::TASK;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.recipient(), &self.id)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.due_at + KEPT)
    }
}

fn shard_of(id: &str) -> usize {
    id.bytes().map(usize::from).sum::<usize>() % SHARDS_OF_A_QUEUE
}

impl Task {
    pub fn new(cx: &Context, id: String, errand: Errand) -> Self {
        let (status, now) = (DeliveryStatus::Pending, cx.now());
        Self {
            id,
            errand,
            status,
            due_at: now + LEASE,
            is_handed_over: true,
            is_asked_for: false,
            waits_used: 0,
            attempts: Vec::new(),
            created_at: now,
        }
    }

    pub fn key_of(recipient: &str, id: &str) -> Key<Self> {
        Key::new(format!("tasks#{recipient}#{}", shard_of(id)), id)
    }

    /// Newest first, where ids begin with a time.
    pub fn all_for(recipient: &str) -> Vec<Query> {
        (0..SHARDS_OF_A_QUEUE)
            .map(|shard| Query { descending: true, ..Query::prefix(format!("tasks#{recipient}#{shard}"), "") })
            .collect()
    }

    pub fn recipient(&self) -> String {
        match &self.errand {
            Errand::Event { webhook_id, .. } => webhook_id.to_string(),
            Errand::Logout(logout) => format!("app-{}", Digest::of(&logout.client_id).shortened()),
            Errand::Sweep(sweep) => format!("sweeps-{}", sweep.tenant.tmc_id),
            Errand::TellOfSwitchOff { .. } => "admins".to_owned(),
        }
    }

    fn pointer(&self) -> Option<Due> {
        let shard = QueueShard { recipient: self.recipient(), number: shard_of(&self.id) };
        (self.status == DeliveryStatus::Pending).then(|| Due { shard, at: self.due_at, id: self.id.clone() })
    }

    fn stage(&self, before: Option<&Stored<Self>>, writes: &mut Transaction) {
        if let Some(old) = before.and_then(|before| before.pointer()) {
            writes.remove(&old.key());
        }
        if let Some(new) = self.pointer() {
            writes.put(&new.shard).put(&new);
        }
        writes.save(before, self);
    }

    /// For a task that arises outside the router. The stream then starts a sender for it.
    pub fn stage_and_hand_over(
        self,
        cx: &Context,
        before: Option<&Stored<Self>>,
        tenant: Tenant,
        writes: &mut Transaction,
    ) -> Self {
        let task = Self { status: DeliveryStatus::Pending, due_at: cx.now() + LEASE, is_handed_over: true, ..self };
        task.stage(before, writes);
        News::Queued { recipient: task.recipient(), id: task.id.clone() }.add_to(cx, tenant, writes);
        task
    }
}

/// Queues those of the tasks whose id is new, and gives their keys. So whatever made them can safely run again.
pub(super) async fn add(cx: &Context, tasks: &[Task]) -> Result<Vec<(String, String)>> {
    // A transaction also writes its tasks' shards. So one recipient's go in turn, and with few shards in each.
    let mut tasks = tasks.to_vec();
    tasks.sort_by_cached_key(|task| (task.recipient(), shard_of(&task.id)));
    let adding = tasks.chunk_by(|one, next| one.recipient() == next.recipient()).map(async |own| {
        let mut added = Vec::new();
        for some in own.chunks(TASKS_PER_WRITE) {
            added.extend(retry(|| add_new(cx, some)).await?);
        }
        Ok(added)
    });
    stream::iter(Vec::from_iter(adding)).buffer_unordered(WRITES_AT_ONCE).try_concat().await
}

async fn add_new(cx: &Context, tasks: &[Task]) -> Result<Vec<(String, String)>> {
    let mut found = cx.store.read(Vec::from_iter(tasks.iter().map(|task| task.key().any()))).await?;
    let (mut added, mut writes) = (Vec::new(), Transaction::new());
    for task in tasks {
        if found.get(&task.key())?.is_none() {
            task.stage(None, &mut writes);
            writes.apply_to(&mut found);
            added.extend(task.is_handed_over.then(|| (task.recipient(), task.id.clone())));
        }
    }
    cx.store.commit(&writes).await.map(|()| added)
}

/// Those of the named tasks that nobody has tried since they were handed over.
pub(super) async fn handed_over(cx: &Context, names: &[(String, String)]) -> Result<Vec<Stored<Task>>> {
    let keys = Vec::from_iter(names.iter().map(|(recipient, id)| Task::key_of(recipient, id)));
    Ok(cx.store.get_all(&keys).await?.into_iter().filter(|task| task.is_handed_over).collect())
}

/// Writes an attempt down, with when the next is due. If a rival has changed the task meanwhile, its word stands.
pub(super) async fn settle(cx: &Context, before: &Stored<Task>, attempt: &Attempt) -> Result<()> {
    let step = before.waits_used.saturating_sub(usize::from(before.is_asked_for));
    let wait = WAITS.get(step).filter(|_| !attempt.is_final);
    let (status, due_at) = match (&attempt.problem, wait) {
        (None, _) => (DeliveryStatus::Succeeded, cx.now()),
        (_, Some(wait)) => (DeliveryStatus::Pending, cx.now() + wait),
        (_, None) => (DeliveryStatus::Failed, cx.now()),
    };
    let mut task = Task {
        status,
        due_at,
        is_handed_over: false,
        is_asked_for: false,
        waits_used: step + 1,
        ..before.item.clone()
    };
    task.attempts.drain(..task.attempts.len().saturating_sub(ATTEMPTS_KEPT - 1));
    task.attempts.push(attempt.clone());
    let mut writes = Transaction::new();
    task.stage(Some(before), &mut writes);
    commit_unless_raced(cx, &writes).await
}

async fn commit_unless_raced(cx: &Context, writes: &Transaction) -> Result<()> {
    cx.store.commit(writes).await.or_else(|error| if *error.kind() == Kind::Raced { Ok(()) } else { Err(error) })
}

#[derive(Serialize, Deserialize)]
struct Due {
    #[serde(rename = "lane")]
    shard: QueueShard,
    at: i64,
    id: String,
}

impl Item for Due {
    const KIND: &ItemKind = &ItemKind::DUE_TASK;

    fn key(&self) -> Key<Self> {
        Key::new(self.shard.partition(), format!("{:012}#{}", self.at, self.id))
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.at + KEPT)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct QueueShard {
    pub recipient: String,
    number: usize,
}

impl Item for QueueShard {
    const KIND: &ItemKind = &ItemKind::QUEUE_SHARD;

    fn key(&self) -> Key<Self> {
        Key::new(Self::list(self.number), &self.recipient)
    }
}

impl QueueShard {
    fn list(number: usize) -> String {
        format!("lanes#{number}")
    }

    fn partition(&self) -> String {
        format!("due#{}#{}", self.recipient, self.number)
    }

    /// Those of one recipient follow each other.
    pub async fn all(cx: &Context) -> Result<Vec<Stored<Self>>> {
        let lists = try_join_all(
            (0..SHARDS_OF_A_QUEUE).map(|number| cx.store.query::<Self>(Query::prefix(Self::list(number), ""))),
        )
        .await?;
        let mut shards = Vec::from_iter(lists.into_iter().flatten());
        shards.sort_by(|one, other| one.recipient.cmp(&other.recipient));
        Ok(shards)
    }

    /// Its first tasks that are due. An empty shard leaves the list, unless a task has joined it since it was read.
    pub async fn due(cx: &Context, shard: &Stored<Self>, most: usize) -> Result<Vec<Stored<Task>>> {
        let pointers = cx.store.query::<Due>(Query::prefix(shard.partition(), "").limit(most)).await?;
        if pointers.is_empty() {
            commit_unless_raced(cx, Transaction::new().delete(shard)).await?;
        }
        let due = pointers.iter().filter(|pointer| pointer.at <= cx.now());
        let keys = Vec::from_iter(due.map(|pointer| Task::key_of(&shard.recipient, &pointer.id)));
        let is_due = |task: &Stored<Task>| task.status == DeliveryStatus::Pending && task.due_at <= cx.now();
        Ok(cx.store.get_all(&keys).await?.into_iter().filter(is_due).collect())
    }
}
