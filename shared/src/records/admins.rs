//! Whom to tell when something needs a company's attention.

use std::collections::BTreeSet;

use super::group::Member;
use super::{Company, Role, SearchTerm, User};
use crate::email::Email;
use crate::{Context, Result};

const MOST_READ: usize = 500;
const MOST_TOLD: usize = 20;

/// The company's admins, by a group too. If it has none, its TMC's.
pub(crate) async fn addresses(cx: &Context, company: &Company) -> Result<Vec<Email>> {
    let own = admins_in(cx, company).await?;
    match cx.store.get(&Company::key_of(company.tmc_id)).await? {
        Some(tmc) if own.is_empty() => admins_in(cx, &tmc).await,
        _ => Ok(own),
    }
}

async fn admins_in(cx: &Context, company: &Company) -> Result<Vec<Email>> {
    let is_admin = |roles: &[Role]| roles.iter().any(|role| *role != Role::TmcAgent);
    let mut pids = BTreeSet::from_iter(
        cx.store
            .query::<SearchTerm>(SearchTerm::admins_of(company.id).limit(MOST_READ))
            .await?
            .iter()
            .map(|term| term.pid),
    );
    for grant in company.group_grants.iter().filter(|grant| is_admin(&grant.held.roles)) {
        pids.extend(cx.store.query::<Member>(grant.members().limit(MOST_READ)).await?.iter().map(|member| member.pid));
    }
    let users =
        cx.store.get_all(&Vec::from_iter(pids.into_iter().map(User::key_of))).await?.into_iter().map(|user| user.item);
    let admins = users
        .filter(|user| user.is_active && user.tenant == company.tenant() && is_admin(&user.roles_in(company).roles));
    Ok(admins.map(|user| user.email).take(MOST_TOLD).collect())
}
