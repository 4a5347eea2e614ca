//! Gives every user their search pointers. It saves its place as it goes, so any run may be cut short.

use std::time::Duration;

use futures_util::future::try_join_all;
use tokio::time::Instant;

use crate::aws::store::{Query, Stored, Transaction, retry};
use crate::records::{Backfill, Company, Listing, Platform, SearchTerm, User};
use crate::{Context, Result};

/// Each takes up to four of a transaction's 100 actions.
const USERS_PER_WRITE: usize = 25;
const USERS_PER_STEP: usize = 250;
const LONGEST_RUN: Duration = Duration::from_secs(150);

/// Says whether it is done.
pub async fn run(cx: &Context) -> Result<bool> {
    if Platform::company_id(cx).await?.is_none() {
        return Ok(false);
    }
    let deadline = Instant::now() + LONGEST_RUN;
    while Instant::now() < deadline {
        let (seen, mut state) = Backfill::load(cx).await?;
        let is_saved = seen.as_ref().is_some_and(|seen| seen.is_of_this_upgrade(cx));
        // Release 0.1's functions, which write no pointers, must have run out.
        let is_early = cx.now() < state.first_seen_at + cx.settings.backfill_delay;
        if is_saved && (state.is_done || is_early) {
            return Ok(state.is_done);
        }
        if state.is_done {
            state = Backfill::done(cx);
        } else if !is_early {
            step(cx, &mut state).await?;
        }
        cx.store.commit(Transaction::new().save(seen.as_ref(), &state)).await?;
    }
    Ok(false)
}

fn from(list: Query, place: &str) -> Query {
    Query { from: format!("{place}!"), ..list }
}

async fn step(cx: &Context, state: &mut Backfill) -> Result<()> {
    let companies =
        cx.store.query::<Listing>(from(Listing::query(Company::LIST, None), &state.company).limit(1)).await?;
    let Some(company) = companies.first() else {
        state.is_done = true;
        return Ok(());
    };
    let list = from(Listing::query(User::LIST, company.id.parse().ok()), &state.user);
    let users = cx.store.query::<Listing>(list.limit(USERS_PER_STEP)).await?;
    try_join_all(users.chunks(USERS_PER_WRITE).map(|some| retry(|| point_to(cx, some)))).await?;
    match users.get(USERS_PER_STEP - 1) {
        Some(last) => state.user.clone_from(&last.id),
        None => (state.company, state.user) = (company.id.clone(), String::new()),
    }
    Ok(())
}

async fn point_to(cx: &Context, listed: &[Stored<Listing>]) -> Result<()> {
    let keys = Vec::from_iter(listed.iter().filter_map(|entry| entry.id.parse().ok().map(User::key_of)));
    let mut writes = Transaction::new();
    for user in cx.store.get_all(&keys).await? {
        for term in SearchTerm::all_of(&user) {
            writes.put(&term);
        }
        writes.rely_on(&user);
    }
    cx.store.commit(&writes).await
}
