//! An admin who tries to use an address learns whether it has a login elsewhere. That cannot be hidden, so it is
//! recorded and limited.

use crate::aws::store::Transaction;
use crate::clock::DAY;
use crate::email::Email;
use crate::limit::{self, Limit};
use crate::people::{Change, Staged};
use crate::records::{Action, AuditEvent, Caller, Company, Login};
use crate::{Context, Error, Kind, Result};

const MOST_A_DAY: i64 = 200;

fn daily_limit(caller: &Caller) -> Limit {
    // A TMC's API user may name any of its organisations as its own.
    let payer = if caller.reaches(caller.tenant.tmc()) { caller.tenant.tmc_id } else { caller.tenant.org_id };
    let (subject, what) = (limit::of_company(payer), "addresses that belong to other companies today");
    Limit { subject, name: "foreign-addresses".into(), most: MOST_A_DAY, window: DAY, what }
}

/// Comes before any address is tried. Past the limit, a free address is refused like a taken one. An address in the
/// company's own domains says nothing of others, and is never refused.
pub(super) async fn check(cx: &Context, caller: &Caller, company: &Company, addresses: &[Email]) -> Result<()> {
    if caller.may(Action::ReadAllTenants) || addresses.iter().all(|email| company.owns_domain(email.domain())) {
        return Ok(());
    }
    let limit = daily_limit(caller);
    limit.check(cx, &cx.store.read([limit.key()]).await?)
}

/// Whether `refusal` tells the caller of a login that they could not have listed.
pub(super) async fn is_disclosure(cx: &Context, caller: &Caller, email: &Email, refusal: &Error) -> Result<bool> {
    if *refusal.kind() != Kind::Conflict || refusal.parameter("field") != Some("email") {
        return Ok(false);
    }
    let login = cx.store.get(&Login::key_of(email)).await?;
    Ok(login.is_some_and(|login| !login.users().any(|(_, tenant)| caller.reaches(tenant))))
}

/// Comes before the answer that discloses them, and refuses it if rivals have used up the limit meanwhile.
pub(super) async fn record(
    cx: &Context,
    caller: &Caller,
    company: &Company,
    action: &str,
    disclosed: usize,
) -> Result<()> {
    if disclosed > 0 {
        let limit = daily_limit(caller);
        limit.spend_many(cx, &cx.store.read([limit.key()]).await?, disclosed as i64).await?;
    }
    let event = AuditEvent::change(cx, caller, company.tenant(), action, company.id);
    let mut writes = Transaction::new();
    event.because(&format!("Addresses refused because another company has them: {disclosed}.")).add_to(cx, &mut writes);
    cx.store.commit_even_in_dry_run(&writes).await
}

/// Stages a change. If it gives the user an address, the check comes before it, and the record after it.
pub(super) async fn stage(cx: &Context, caller: &Caller, company: &Company, change: Change<'_>) -> Result<Staged> {
    let Some(email) = change.new_address().cloned() else { return change.stage(cx).await };
    check(cx, caller, company, std::slice::from_ref(&email)).await?;
    let outcome = change.stage(cx).await;
    if let Err(refusal) = &outcome
        && is_disclosure(cx, caller, &email, refusal).await?
    {
        record(cx, caller, company, "user.address-refused", 1).await?;
    }
    outcome
}
