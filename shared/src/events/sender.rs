//! Carrying tasks out. Recipients are served side by side, so none waits for another.
//!
//! A task is written down as done only after it was done. So a crash repeats a delivery, and never loses one.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use uuid::Uuid;

use super::health::Health;
use super::queue::{self, Attempt, Errand, QueueShard, Task};
use super::record::Webhook;
use super::{logout, switch_off};
use crate::aws::store::Stored;
use crate::records::App;
use crate::{Context, Result};

/// No attempt begins after this, so that a run has ended before its tasks' lease has, and before the next run.
const LONGEST_RUN: Duration = Duration::from_secs(45);
/// Their product stays under a function's 1,024 sockets.
const RECIPIENTS_AT_ONCE: usize = 64;
const TASKS_AT_ONCE: usize = 8;
/// About as many as the pace lets a run send. The scheduled runs take the rest.
const LOGOUTS_AFTER_A_SEARCH: usize = 2000;

/// What the router starts a sender with: each task's recipient and id.
#[derive(Serialize, Deserialize)]
pub struct HandOver {
    pub(super) tasks: Vec<(String, String)>,
}

pub struct Report {
    pub attempts: usize,
    /// For how long the latest task was overdue, of recipients that answer in time.
    pub overdue_seconds: i64,
}

struct Run<'a> {
    cx: &'a Context,
    deadline: Instant,
    is_scheduled: bool,
    attempts: AtomicUsize,
    overdue_seconds: AtomicI64,
}

/// Whether a recipient should get more tasks in this run.
#[derive(PartialEq)]
enum Patience {
    Left,
    Spent,
}

/// Carries out the tasks that were handed over, or with none, all that are due.
pub async fn run(cx: &Context, hand_over: Option<HandOver>) -> Result<Report> {
    let (deadline, is_scheduled) = (Instant::now() + LONGEST_RUN, hand_over.is_none());
    let run = Run { cx, deadline, is_scheduled, attempts: AtomicUsize::new(0), overdue_seconds: AtomicI64::new(0) };
    match hand_over {
        Some(HandOver { tasks }) => {
            let queues = by_recipient(queue::handed_over(cx, &tasks).await?);
            side_by_side(Vec::from_iter(queues.iter().map(|tasks| run.serve(tasks)))).await?;
        }
        None => {
            let shards = QueueShard::all(cx).await?;
            let mut queues = Vec::from_iter(shards.chunk_by(|one, next| one.recipient == next.recipient));
            // If time runs out, it is not always the same ones who wait.
            queues.sort_by_cached_key(|_| Uuid::new_v4());
            run.take_turns(queues.into()).await?;
        }
    }
    Ok(Report { attempts: run.attempts.into_inner(), overdue_seconds: run.overdue_seconds.into_inner() })
}

fn by_recipient(tasks: Vec<Stored<Task>>) -> Vec<Vec<Stored<Task>>> {
    let mut queues = BTreeMap::<_, Vec<_>>::new();
    tasks.into_iter().for_each(|task| queues.entry(task.recipient()).or_default().push(task));
    queues.into_values().collect()
}

/// One that fails does not stop the others.
async fn side_by_side<T>(work: Vec<impl Future<Output = Result<T>>>) -> Result<()> {
    let outcomes: Vec<_> = stream::iter(work).buffer_unordered(RECIPIENTS_AT_ONCE).collect().await;
    outcomes.into_iter().try_for_each(|outcome| outcome.map(drop))
}

impl Run<'_> {
    fn is_over(&self) -> bool {
        Instant::now() >= self.deadline
    }

    /// A recipient with more to do goes to the back, so that a long backlog keeps nobody waiting for a place.
    async fn take_turns(&self, mut waiting: VecDeque<&[Stored<QueueShard>]>) -> Result<()> {
        let (mut busy, mut outcome) = (FuturesUnordered::new(), Ok(()));
        loop {
            let places = if self.is_over() { 0 } else { waiting.len().min(RECIPIENTS_AT_ONCE - busy.len()) };
            for shards in waiting.drain(..places) {
                busy.push(async move { (shards, self.turn(shards).await) });
            }
            match busy.next().await {
                Some((shards, Ok(Patience::Left))) => waiting.push_back(shards),
                Some((_, spent)) => outcome = outcome.and(spent.map(drop)),
                None => return outcome,
            }
        }
    }

    async fn turn(&self, shards: &[Stored<QueueShard>]) -> Result<Patience> {
        let found = join_all(shards.iter().map(|shard| QueueShard::due(self.cx, shard, TASKS_AT_ONCE))).await;
        let mut tasks = Vec::from_iter(found.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten());
        tasks.sort_by_key(|task| (task.due_at, task.id.clone()));
        let Some(overdue) = tasks.first().map(|first| self.cx.now() - first.due_at) else { return Ok(Patience::Spent) };
        let patience = self.serve(&tasks).await?;
        if patience == Patience::Left {
            self.overdue_seconds.fetch_max(overdue, Ordering::Relaxed);
        }
        Ok(patience)
    }

    /// All the tasks are one recipient's.
    async fn serve(&self, tasks: &[Stored<Task>]) -> Result<Patience> {
        if !matches!(tasks.first().map(|task| &task.errand), Some(Errand::Sweep(_))) {
            return self.send(tasks).await;
        }
        // Nothing is sent until the search is done, so that a slow app cannot hold it up.
        let mut logouts = Vec::new();
        for some in tasks.chunks(TASKS_AT_ONCE) {
            for found in join_all(some.iter().map(|task| self.sweep(task.clone()))).await {
                logouts.extend(found?);
            }
        }
        logouts.truncate(if self.is_over() { 0 } else { LOGOUTS_AFTER_A_SEARCH });
        let queues = by_recipient(queue::handed_over(self.cx, &logouts).await?);
        side_by_side(Vec::from_iter(queues.iter().map(|tasks| self.send(tasks)))).await.map(|()| Patience::Left)
    }

    /// Gives the logouts that it has queued.
    async fn sweep(&self, first: Stored<Task>) -> Result<Vec<(String, String)>> {
        let (cx, mut steps, mut logouts) = (self.cx, vec![first], Vec::new());
        while let Some(task) = steps.pop().filter(|_| !self.is_over()) {
            let Errand::Sweep(sweep) = &task.errand else { continue };
            let findings = sweep.step(cx).await?;
            logouts.extend(queue::add(cx, &findings.logouts).await?);
            let further_steps = queue::add(cx, &findings.further_steps).await?;
            self.settle(&task, Attempt::succeeded(cx)).await?;
            steps.extend(queue::handed_over(cx, &further_steps).await?);
        }
        Ok(logouts)
    }

    async fn send(&self, tasks: &[Stored<Task>]) -> Result<Patience> {
        for some in tasks.chunks(TASKS_AT_ONCE).take_while(|_| !self.is_over()) {
            let is_stalled = match some.first().map(|task| (task.recipient(), &task.errand)) {
                Some((_, Errand::Event { webhook_id, .. })) => self.send_events(*webhook_id, some).await?,
                Some((recipient, Errand::Logout(logout))) => {
                    self.send_logouts(&recipient, &logout.client_id, some).await?
                }
                _ => self.tell_admins(some).await.map(|()| false)?,
            };
            if is_stalled {
                return Ok(Patience::Spent);
            }
        }
        Ok(Patience::Left)
    }

    async fn settle(&self, task: &Stored<Task>, attempt: Attempt) -> Result<Attempt> {
        self.attempts.fetch_add(1, Ordering::Relaxed);
        queue::settle(self.cx, task, &attempt).await.map(|()| attempt)
    }

    /// Says whether the endpoint is stalled. The webhook is read anew each time, so that a change bites at once.
    async fn send_events(&self, id: Uuid, tasks: &[Stored<Task>]) -> Result<bool> {
        let (cx, recipient) = (self.cx, id.to_string());
        let found = cx.store.read([Webhook::key_of(id).any(), Health::key_of(&recipient).any()]).await?;
        let webhook = found.get(&Webhook::key_of(id))?;
        let mut posts = Vec::new();
        for task in tasks {
            match (&task.errand, &webhook) {
                (Errand::Event { body, .. }, Some(webhook)) if webhook.is_active || task.is_asked_for => {
                    posts.push((task, body))
                }
                _ => drop(self.settle(task, Attempt::pointless(cx, "Not sent: the webhook is switched off.")).await?),
            }
        }
        let Some(webhook) = webhook.as_ref().filter(|_| !posts.is_empty()) else { return Ok(false) };
        let keys = &webhook.open_keys(cx).await?;
        let posting =
            Vec::from_iter(posts.into_iter().map(|(task, body)| async move {
                self.settle(task, webhook.post(cx, keys, &task.id, body).await).await
            }));
        let attempts = join_all(posting).await.into_iter().collect::<Result<Vec<_>>>()?;
        let health = Health::of(&found, &recipient, &webhook.generation)?.after(cx, &attempts).await?;
        switch_off::if_due(cx, webhook, &health, &attempts).await.map(|()| health.is_stalled)
    }

    async fn send_logouts(&self, recipient: &str, client_id: &str, tasks: &[Stored<Task>]) -> Result<bool> {
        let cx = self.cx;
        let found = cx.store.read([App::key_of(client_id).any(), Health::key_of(recipient).any()]).await?;
        let (app, mut posts) = (found.get(&App::key_of(client_id))?, Vec::new());
        for task in tasks {
            let Errand::Logout(logout) = &task.errand else { continue };
            match app.as_ref().and_then(|app| logout.uri_in(app)) {
                Some(uri) => posts.push((task, logout, uri)),
                None => drop(self.settle(task, Attempt::pointless(cx, "Not sent: the app has no logout URI.")).await?),
            }
        }
        let Some(app) = app.as_ref().filter(|_| !posts.is_empty()) else { return Ok(false) };
        if self.is_scheduled || posts.iter().any(|(_, logout, _)| logout.is_bulk) {
            match tokio::time::timeout_at(self.deadline, logout::await_turn(cx, posts.len())).await {
                Ok(turn) => turn?,
                Err(_) => return Ok(false),
            }
        }
        let posting = Vec::from_iter(
            posts
                .into_iter()
                .map(|(task, logout, uri)| async move { self.settle(task, logout.post(cx, uri).await?).await }),
        );
        let attempts = join_all(posting).await.into_iter().collect::<Result<Vec<_>>>()?;
        if let Some(problem) = attempts.iter().find_map(|attempt| attempt.problem.as_ref()) {
            cx.note("logoutFailure", format!("{client_id}: {problem}"));
        }
        Ok(Health::of(&found, recipient, &logout::generation_of(app))?.after(cx, &attempts).await?.is_stalled)
    }

    async fn tell_admins(&self, tasks: &[Stored<Task>]) -> Result<()> {
        for task in tasks {
            let Errand::TellOfSwitchOff { webhook_id } = task.errand else { continue };
            self.settle(task, switch_off::tell_admins(self.cx, webhook_id).await).await?;
        }
        Ok(())
    }
}
