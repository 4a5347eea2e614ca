//! Which company owns an e-mail domain.
//!
//! A domain cannot be claimed while another TMC, or another company's admin, has logins in it, and a query cannot be
//! part of a transaction. So a claim is first reserved, which stops such logins from being made; then the existing ones
//! are looked for; and the company's own transaction makes the claim final. A reservation that is left behind expires.

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::addition_guard::AdditionGuard;
use super::{Company, Login, Tenant};
use crate::aws::store::{Found, Item, ItemKind, Key, Query, Stored, Transaction};
use crate::clock::{MICROS_A_SECOND, MINUTE};
use crate::email::{self, Email};
use crate::{Context, Error, Result};

/// Replacing them all still fits one transaction.
const MAX_DOMAINS: usize = 40;
const MAX_LISTED: usize = 20;
const LOGINS_PER_READ: usize = 1000;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct DomainClaim {
    domain: String,
    pub owner: Tenant,
    /// In microseconds. `None` once the claim is final.
    reserved_at: Option<i64>,
}

impl Item for DomainClaim {
    const KIND: &ItemKind = &ItemKind::DOMAIN_CLAIM;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.domain)
    }

    fn expires_at(&self) -> Option<i64> {
        self.reserved_at.map(|micros| micros / MICROS_A_SECOND + MINUTE)
    }
}

impl DomainClaim {
    pub fn key_of(domain: &str) -> Key<Self> {
        Key::new(format!("domain#{domain}"), "claim")
    }

    pub fn is_final(&self) -> bool {
        self.reserved_at.is_none()
    }
}

/// Points from a domain to one of its logins, sorted by TMC.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct DomainLogin {
    pub email: Email,
    pub tmc_id: Uuid,
}

impl Item for DomainLogin {
    const KIND: &ItemKind = &ItemKind::DOMAIN_LOGIN;

    fn key(&self) -> Key<Self> {
        Key::new(logins_partition(self.email.domain()), format!("{}#{}", self.tmc_id, self.email))
    }
}

fn logins_partition(domain: &str) -> String {
    format!("logins#{domain}")
}

pub(crate) async fn count_logins(cx: &Context, domain: &str, tmc_id: Uuid, most: usize) -> Result<usize> {
    Ok(cx
        .store
        .query::<DomainLogin>(Query::prefix(logins_partition(domain), &format!("{tmc_id}#")).limit(most))
        .await?
        .len())
}

pub(crate) fn parse(texts: &[String]) -> Result<Vec<String>> {
    email::parse_domains("emailDomains", texts, MAX_DOMAINS)
}

/// The company that owns an address's domain. `found` must hold the domain's claim.
pub(crate) async fn owner(cx: &Context, found: &Found, email: &Email) -> Result<Option<Stored<Company>>> {
    match found.get(&DomainClaim::key_of(email.domain()))?.filter(|claim| claim.is_final()) {
        Some(claim) => cx.store.get(&Company::key_of(claim.owner.org_id)).await,
        None => Ok(None),
    }
}

/// Adds to `writes` what takes a company from one set of domains to another.
pub(crate) async fn assign(
    cx: &Context,
    owner: Tenant,
    old: &[String],
    new: &[String],
    writes: &mut Transaction,
) -> Result<()> {
    for domain in old.iter().filter(|domain| !new.contains(domain)) {
        writes.remove(&DomainClaim::key_of(domain));
    }
    let added = new.iter().filter(|domain| !old.contains(domain));
    let (mut reserved, mut refusal) = (Vec::new(), None);
    for outcome in join_all(added.map(|domain| reserve(cx, owner, domain))).await {
        match outcome {
            Ok(claim) => reserved.push(claim),
            Err(error) => refusal = Some(error),
        }
    }
    if refusal.is_none() {
        let checks = join_all(reserved.iter().map(|claim| require_no_foreign_logins(cx, claim))).await;
        refusal = checks.into_iter().find_map(Result::err);
    }
    for claim in &reserved {
        if refusal.is_none() {
            writes.replace(claim, &DomainClaim { reserved_at: None, ..claim.item.clone() });
        } else {
            // If this fails, the reservation expires by itself.
            let _ = cx.store.commit(Transaction::new().delete(claim)).await;
        }
    }
    refusal.map_or(Ok(()), Err)
}

/// A rival's reservation is left alone for a second, or rivals would keep undoing each other. Then it is taken over,
/// and the rival's transaction, if it is still to come, fails.
async fn reserve(cx: &Context, owner: Tenant, domain: &str) -> Result<Stored<DomainClaim>> {
    let key = DomainClaim::key_of(domain);
    let seen = cx.store.get(&key).await?;
    if let Some(claim) = seen.as_ref().filter(|claim| claim.is_final()) {
        if claim.owner == owner {
            return Err(Error::raced());
        }
        let message = format!("The domain {domain} belongs to the company {}.", claim.owner.org_id);
        return Err(Error::conflict(message).with_parameter("domain", domain));
    }
    let now = cx.clock.now_micros();
    if let Some(fresh) = seen.as_ref().filter(|claim| claim.reserved_at.is_some_and(|at| now < at + MICROS_A_SECOND)) {
        return if fresh.owner == owner { Ok(fresh.clone()) } else { Err(Error::raced()) };
    }
    let claim = DomainClaim { domain: domain.to_owned(), owner, reserved_at: Some(now) };
    cx.store.commit(Transaction::new().save(seen.as_ref(), &claim)).await?;
    cx.store.get(&key).await?.filter(|claim| claim.owner == owner && !claim.is_final()).ok_or_else(Error::raced)
}

async fn require_no_foreign_logins(cx: &Context, claim: &DomainClaim) -> Result<()> {
    AdditionGuard::of_domain(&claim.domain).stop_additions_under_way(cx).await?;
    let all = || Query::prefix(logins_partition(&claim.domain), "").limit(MAX_LISTED);
    let tmc_id = claim.owner.tmc_id;
    let (below, above) = tokio::try_join!(
        cx.store.query::<DomainLogin>(Query { to: tmc_id.to_string(), ..all() }),
        cx.store.query::<DomainLogin>(Query { from: format!("{tmc_id}$"), ..all() }),
    )?;
    let foreign: Vec<_> = below.iter().chain(&above).map(|login| login.email.clone()).collect();
    refuse_over(&foreign, "Another TMC has", &claim.domain)?;
    refuse_over(&made_by_siblings(cx, claim).await?, "Another company of this TMC has made", &claim.domain)
}

/// Whoever made such a login may know its password, and would keep an address in the new owner's domain.
async fn made_by_siblings(cx: &Context, DomainClaim { domain, owner, .. }: &DomainClaim) -> Result<Vec<Email>> {
    let pointers =
        cx.store.query::<DomainLogin>(Query::prefix(logins_partition(domain), &format!("{}#", owner.tmc_id))).await?;
    let is_siblings =
        |login: &Stored<Login>| login.is_made_by_company && login.users().any(|(_, tenant)| tenant != *owner);
    let mut found = Vec::new();
    for some in pointers.chunks(LOGINS_PER_READ) {
        let logins =
            cx.store.get_all(&Vec::from_iter(some.iter().map(|pointer| Login::key_of(&pointer.email)))).await?;
        found.extend(logins.into_iter().filter(is_siblings).map(|login| login.item.email));
        if found.len() >= MAX_LISTED {
            break;
        }
    }
    Ok(found)
}

fn refuse_over(logins: &[Email], whose: &str, domain: &str) -> Result<()> {
    let addresses: Vec<&str> = logins.iter().take(MAX_LISTED).map(Email::as_str).collect();
    if addresses.is_empty() {
        return Ok(());
    }
    let message = format!("{whose} logins in {domain}, among them: {}.", addresses.join(", "));
    Err(addresses.into_iter().fold(Error::conflict(message), |error, address| error.with_parameter("email", address)))
}
