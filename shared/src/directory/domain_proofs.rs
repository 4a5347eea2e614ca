//! A company adds a domain by itself, by publishing a TXT record.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::aws::store::{Item, ItemKind, Key, Query, Stored, Transaction, retry};
use crate::clock::{self, DAY, MINUTE};
use crate::limit::{self, Limit};
use crate::records::{
    Action, AuditEvent, Caller, Company, Page, PageRequest, Tenant, authorize, domain_owners, domains, reach,
};
use crate::secret::random_id;
use crate::{Context, Error, Kind, Result, dns, email};

const LIFE: i64 = 7 * DAY;
const MOST_PENDING: usize = 40;

/// It claims nothing, so any number of companies may have one for a domain.
#[derive(Serialize, Deserialize)]
struct Pending {
    owner: Tenant,
    domain: String,
    value: String,
    made_by_link: Option<Uuid>,
    until: i64,
}

impl Item for Pending {
    const KIND: &ItemKind = &ItemKind::PENDING_DOMAIN;

    fn key(&self) -> Key<Self> {
        key_of(self.owner, &self.domain)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn partition(owner: Tenant) -> String {
    format!("pending-domains#{}#{}", owner.tmc_id, owner.org_id)
}

fn key_of(owner: Tenant, domain: &str) -> Key<Pending> {
    Key::new(partition(owner), domain)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewDomain {
    domain: String,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
enum DomainStatus {
    Pending,
    #[default]
    Verified,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DomainView {
    domain: String,
    status: DomainStatus,
    /// Whether the company proved it by DNS. Otherwise a `GLOBAL_ADMIN` assigned it, or it is pending.
    is_proved: bool,
    /// While it is pending: the name of the TXT record to publish.
    txt_name: Option<String>,
    /// The record's text.
    txt_value: Option<String>,
    /// When that text stops counting.
    expires_at: Option<String>,
    /// Why it is still pending after a check.
    reason: Option<String>,
}

impl Pending {
    fn txt_name(&self) -> String {
        format!("_airside-challenge.{}", self.domain)
    }

    fn view(&self) -> DomainView {
        let (txt_name, txt_value, expires_at) =
            (Some(self.txt_name()), Some(self.value.clone()), Some(clock::rfc3339(self.until)));
        DomainView {
            domain: self.domain.clone(),
            status: DomainStatus::Pending,
            txt_name,
            txt_value,
            expires_at,
            ..Default::default()
        }
    }
}

fn owned(company: &Company, domain: &str) -> DomainView {
    DomainView {
        domain: domain.to_owned(),
        is_proved: company.proved_domains.iter().any(|own| own == domain),
        ..Default::default()
    }
}

async fn load(cx: &Context, caller: &Caller, company: Uuid, sent: &str) -> Result<(Stored<Company>, String)> {
    let company = reach::company(cx, caller, Action::ProveDomain, company).await?;
    company.require_open(cx.now())?;
    Ok((company, email::parse_domains("domain", &[sent.to_owned()], 1)?.concat()))
}

async fn all_pending(cx: &Context, company: &Company) -> Result<Vec<Stored<Pending>>> {
    cx.store
        .query_where(Query::prefix(partition(company.tenant()), ""), |pending: &Pending| {
            !company.owns_domain(&pending.domain)
        })
        .await
}

pub async fn list(cx: &Context, caller: &Caller, company: Uuid, page: &PageRequest) -> Result<Page<DomainView>> {
    let company = reach::company(cx, caller, Action::ProveDomain, company).await?;
    let (pending, own) =
        (all_pending(cx, &company).await?, company.email_domains.iter().map(|domain| owned(&company, domain)));
    page.of(own.chain(pending.iter().map(|pending| pending.view())).collect(), |view| view.domain.clone())
}

/// Asking again gives the same text, which may be in the DNS already.
pub async fn add(cx: &Context, caller: &Caller, company: Uuid, new: &NewDomain) -> Result<DomainView> {
    retry(|| async {
        let (company, domain) = load(cx, caller, company, &new.domain).await?;
        if company.owns_domain(&domain) {
            return Err(Error::conflict(format!("The company has {domain} already.")).with_parameter("field", "domain"));
        }
        let all = all_pending(cx, &company).await?;
        if let Some(pending) = all.iter().find(|pending| pending.domain == domain) {
            return Ok(pending.view());
        }
        if all.len() >= MOST_PENDING {
            return Err(Error::conflict(format!(
                "At most {MOST_PENDING} domains wait for their proof. Remove one first."
            )));
        }
        let pending = Pending {
            owner: company.tenant(),
            domain,
            value: format!("airside-verification={}", random_id()),
            until: cx.now() + LIFE,
            made_by_link: caller.setup_link.as_ref().map(|link| link.id),
        };
        let mut writes = Transaction::new();
        let event = AuditEvent::change(cx, caller, pending.owner, "domain.add", &pending.domain);
        event.add_to(cx, writes.create(&pending).replace(&company, &company.item));
        cx.store.commit(&writes).await.map(|()| pending.view())
    })
    .await
}

pub async fn verify(cx: &Context, caller: &Caller, company: Uuid, domain: &str) -> Result<DomainView> {
    retry(|| async {
        let (before, domain) = load(cx, caller, company, domain).await?;
        if before.owns_domain(&domain) {
            return Ok(owned(&before, &domain));
        }
        let pending = cx.store.get(&key_of(before.tenant(), &domain)).await?;
        let pending =
            pending.ok_or_else(|| Error::not_found("pending domain. Its TXT value lasts 7 days, so add it again"))?;
        let subject = limit::of_company(before.id);
        Limit { subject, name: "dns-checks".into(), most: 60, window: MINUTE, what: "checks of domains" }
            .read_and_spend(cx)
            .await?;
        if let Some(reason) = why_unproved(cx, &pending).await? {
            return Ok(DomainView { reason: Some(reason), ..pending.view() });
        }
        let mut company = before.item.clone();
        company.email_domains = domains::parse(&[&before.email_domains[..], std::slice::from_ref(&domain)].concat())?;
        company.proved_domains.push(domain.clone());
        let mut writes = Transaction::new();
        let assigning =
            domains::assign(cx, company.tenant(), &before.email_domains, &company.email_domains, &mut writes);
        assigning.await.map_err(|error| without_names(error, &domain))?;
        AuditEvent::change(cx, caller, company.tenant(), "domain.verify", &domain).add_to(cx, &mut writes);
        domain_owners::outdate_if_shared(cx, &company, &mut writes).await?;
        cx.store.commit(writes.replace(&before, &company).delete(&pending)).await.map(|()| owned(&company, &domain))
    })
    .await
}

async fn why_unproved(cx: &Context, pending: &Pending) -> Result<Option<String>> {
    let name = pending.txt_name();
    Ok(match dns::txt(cx, &name).await?.as_deref() {
        None => Some(format!("The DNS servers of {} failed or did not answer. Try again.", pending.domain)),
        Some([]) => Some(format!("There is no TXT record at {name} yet. A new one can take an hour to show.")),
        // Some DNS consoles keep the quotes that were pasted with the value.
        Some(texts) if texts.iter().any(|text| text.trim().trim_matches('"') == pending.value) => None,
        Some(_) => Some(format!("{name} has a TXT record, but not with this value. Copy the value again.")),
    })
}

/// The refusal for a `GLOBAL_ADMIN` names the other company and its people.
fn without_names(error: Error, domain: &str) -> Error {
    let problem = match error.parameter("email") {
        _ if *error.kind() != Kind::Conflict => return error,
        Some(_) => "has users with addresses in",
        None => "has the domain",
    };
    Error::conflict(format!("Another company {problem} {domain}. Ask the platform's support to settle that."))
}

pub async fn remove(cx: &Context, caller: &Caller, company: Uuid, domain: &str) -> Result<()> {
    retry(|| async {
        let (before, domain) = load(cx, caller, company, domain).await?;
        let mut writes = Transaction::new();
        if before.owns_domain(&domain) {
            let action =
                if before.proved_domains.contains(&domain) { Action::GiveUpDomain } else { Action::AssignDomains };
            authorize(caller, action, before.tenant())?;
            // It switches the connection off for those addresses, and a mailed code then opens their users.
            if before.shares_domain(&domain) {
                authorize(caller, Action::GiveUpSharedDomain, before.tenant())?;
            }
            let mut company = before.item.clone();
            [&mut company.email_domains, &mut company.proved_domains]
                .into_iter()
                .for_each(|list| list.retain(|own| *own != domain));
            domains::assign(cx, company.tenant(), &before.email_domains, &company.email_domains, &mut writes).await?;
            writes.replace(&before, &company);
        } else {
            let pending =
                cx.store.get(&key_of(before.tenant(), &domain)).await?.ok_or_else(|| Error::not_found("domain"))?;
            if caller.setup_link.as_ref().is_some_and(|link| pending.made_by_link != Some(link.id)) {
                return Err(Error::forbidden(
                    "The domain was not added with this set-up link, so the link cannot remove it.",
                ));
            }
            writes.delete(&pending);
        }
        AuditEvent::change(cx, caller, before.tenant(), "domain.remove", &domain).add_to(cx, &mut writes);
        cx.store.commit(&writes).await
    })
    .await
}
