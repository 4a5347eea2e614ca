//! Removing what a deleted company's directory had.

use uuid::Uuid;

use super::groups;
use super::person::Person;
use crate::aws::store::{Item, Key, Stored, Transaction};
use crate::records::{Group, Listing, ScimRecord, ScimTokens};
use crate::{Context, Result};

/// The tokens, groups and records of a company that is closed, and has no users.
pub(crate) async fn remove_all_of(cx: &Context, company: Uuid) -> Result<()> {
    if let Some(tokens) = cx.store.get(&ScimTokens::key_of(company)).await? {
        let mut writes = Transaction::new();
        ScimTokens::stage_removal(&tokens, &mut writes);
        cx.store.commit(&writes).await?;
    }
    for record in listed(cx, ScimRecord::LIST, company, ScimRecord::key_of).await? {
        let mut writes = Transaction::new();
        Person::stage_record_removal(cx, &record, &mut writes).await?;
        cx.store.commit(&writes).await?;
    }
    for group in listed(cx, Group::LIST, company, Group::key_of).await? {
        let mut writes = Transaction::new();
        groups::stage_removal(cx, &group, &mut writes).await?;
        cx.store.commit(&writes).await?;
    }
    Ok(())
}

async fn listed<T: Item>(
    cx: &Context,
    what: &str,
    company: Uuid,
    key_of: fn(Uuid) -> Key<T>,
) -> Result<Vec<Stored<T>>> {
    let entries = Listing::first(cx, what, Some(company), usize::MAX).await?;
    let keys = Vec::from_iter(entries.iter().filter_map(|entry| entry.id.parse().ok()).map(key_of));
    cx.store.get_all(&keys).await
}
