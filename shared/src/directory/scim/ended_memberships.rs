//! Removing the memberships that an emptied or deleted group leaves behind.

use serde::{Deserialize, Serialize};

use super::person::Person;
use crate::aws::store::{Item, ItemKind, Key, Query, Transaction, retry};
use crate::clock::MINUTE;
use crate::records::group::Member;
use crate::records::{Group, Tenant};
use crate::{Context, Result};

const PARTITION: &str = "ended-generations";
/// Far longer than a request runs that may still add to it.
const GRACE: i64 = 5 * MINUTE;
const MEMBERS_PER_WRITE: usize = 45;
const WRITES_PER_RUN: usize = 500;

/// A generation of a group whose memberships count for nothing any more.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct EndedMemberships {
    tenant: Tenant,
    group_id: String,
    generation: u32,
    since: i64,
}

impl Item for EndedMemberships {
    const KIND: &ItemKind = &ItemKind::ENDED_MEMBERSHIPS;

    fn key(&self) -> Key<Self> {
        Key::new(PARTITION, format!("{}#{}", self.group_id, self.generation))
    }
}

pub(super) fn note(cx: &Context, group: &Group, writes: &mut Transaction) {
    writes.put(&EndedMemberships {
        tenant: group.tenant,
        group_id: group.id.to_string(),
        generation: group.generation,
        since: cx.now(),
    });
}

/// Removes memberships of ended generations, and says how many. What is left waits for the next run.
pub async fn sweep(cx: &Context) -> Result<usize> {
    let is_due = |ended: &EndedMemberships| ended.since + GRACE <= cx.now();
    let (mut due, mut removed) =
        (cx.store.query_where(Query::prefix(PARTITION, "").limit(WRITES_PER_RUN), is_due).await?, 0);
    for _ in 0..WRITES_PER_RUN {
        let Some(ended) = due.last() else { break };
        match retry(|| remove_some(cx, ended)).await? {
            0 => drop(due.pop()),
            count => removed += count,
        }
    }
    Ok(removed)
}

async fn remove_some(cx: &Context, ended: &EndedMemberships) -> Result<usize> {
    let members =
        cx.store.query::<Member>(Member::all_of(&ended.group_id, ended.generation).limit(MEMBERS_PER_WRITE)).await?;
    let mut writes = Transaction::new();
    for person in Person::load_all(cx, ended.tenant, &Vec::from_iter(members.iter().map(|member| member.pid))).await? {
        let mut memberships = person.memberships();
        if memberships.remove(&ended.group_id) == Some(ended.generation) {
            person.stage_memberships(memberships, None, &mut writes);
        }
    }
    for member in &members {
        writes.discard(member);
    }
    if members.is_empty() {
        writes.remove(&ended.key());
    }
    cx.store.commit(&writes).await.map(|()| members.len())
}
