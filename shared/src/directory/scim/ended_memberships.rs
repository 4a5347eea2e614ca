//! Tidying up after an emptied or deleted group, and after a deleted company.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::credential::Tokens;
use super::groups;
use super::person::Person;
use crate::aws::store::{Item, Key, Query, Stored, Table, Transaction, retry};
use crate::clock::MINUTE;
use crate::records::addition_guard::{self, AdditionGuard};
use crate::records::group::{self, Member};
use crate::records::{Company, Group, Listing, ScimRecord, Tenant, counted_list};
use crate::{Context, Error, Result};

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
    const TABLE: Table = Table::Directory;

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
            person.stage_memberships(memberships, false, &mut writes);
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

/// For whatever SCIM adds to a company beside users: `writes` fails if the company's deletion has begun.
pub(super) async fn require_open(cx: &Context, tenant: Tenant, writes: &mut Transaction) -> Result<()> {
    let found = addition_guard::read_guarded(
        cx,
        &[AdditionGuard::of_company(tenant.org_id)],
        vec![Company::key_of(tenant.org_id).any()],
        writes,
    )
    .await?;
    Company::of(&found, tenant)?.ok_or_else(|| Error::not_found("company"))?.require_open(cx.now())
}

/// For a record that has no user.
pub(super) async fn stage_record_removal(
    cx: &Context,
    record: &Stored<ScimRecord>,
    writes: &mut Transaction,
) -> Result<()> {
    ScimRecord::stage_removal(record.pid, Some(record), writes);
    counted_list::set_listed(ScimRecord::LIST, record.tenant.org_id, record.pid, false, writes);
    group::leave_all(cx, record, writes).await
}

/// The tokens, groups and records of a company that is closed, and has no users.
pub(crate) async fn remove_all_of(cx: &Context, company: Uuid) -> Result<()> {
    if let Some(tokens) = cx.store.get(&Tokens::key_of(company)).await? {
        let mut writes = Transaction::new();
        Tokens::stage_removal(&tokens, &mut writes);
        cx.store.commit(&writes).await?;
    }
    for record in cx
        .store
        .get_all(&Vec::from_iter(listed(cx, ScimRecord::LIST, company).await?.into_iter().map(ScimRecord::key_of)))
        .await?
    {
        let mut writes = Transaction::new();
        stage_record_removal(cx, &record, &mut writes).await?;
        cx.store.commit(&writes).await?;
    }
    for group in cx
        .store
        .get_all(&Vec::from_iter(listed(cx, Group::LIST, company).await?.into_iter().map(Group::key_of)))
        .await?
    {
        let mut writes = Transaction::new();
        groups::stage_removal(cx, &group, &mut writes).await?;
        cx.store.commit(&writes).await?;
    }
    Ok(())
}

async fn listed(cx: &Context, what: &str, company: Uuid) -> Result<Vec<Uuid>> {
    Ok(Listing::first(cx, what, Some(company), usize::MAX)
        .await?
        .iter()
        .filter_map(|entry| entry.id.parse().ok())
        .collect())
}
