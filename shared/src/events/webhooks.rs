//! Administering webhooks.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::health::Health;
use super::record::{Webhook, WebhookList};
use crate::aws::store::{Found, Stored, Transaction, retry};
use crate::clock::{self, DAY, MINUTE};
use crate::field::{self, Changes};
use crate::limit::{self, Limit};
use crate::records::{
    Action, AuditEvent, Caller, Company, CompanyType, Page, PageRequest, Topic, authorize, authorize_on, precondition,
    reach,
};
use crate::secret::random_id;
use crate::{Context, Error, Result, Secret};

const MOST_WEBHOOKS: usize = 10;
const MOST_SECRETS: usize = 5;
const OVERLAP: i64 = DAY;

/// The body of a create, which needs `companyId` and `url`, and of a `PATCH`.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct WebhookFields {
    /// Whose events it gets. A TMC's include its organisations', and the platform's are all.
    company_id: Option<Uuid>,
    /// An HTTPS URL on the public internet.
    url: Option<String>,
    /// By default, all that there are now.
    events: Option<Vec<Topic>>,
    /// Events that happen while it is off are not kept for it.
    is_active: Option<bool>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
pub struct WebhookFilter {
    /// By default the caller's own company.
    company_id: Option<Uuid>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WebhookView {
    id: Uuid,
    /// Whose events it gets.
    company_id: Uuid,
    /// Where they go.
    url: String,
    /// Which types it gets.
    events: Vec<Topic>,
    /// Whether it gets events.
    is_active: bool,
    /// Why Airside switched it off, if it did.
    switched_off_because: Option<String>,
    /// Since when every delivery has failed.
    failing_since: Option<String>,
    /// Shown once. It verifies deliveries.
    #[serde(serialize_with = "Secret::reveal_optional", skip_serializing_if = "Option::is_none")]
    secret: Option<Secret>,
    created_at: String,
}

impl WebhookView {
    /// `found` must hold its health.
    fn of(found: &Found, webhook: Webhook) -> Result<Self> {
        let health = Health::of(found, &webhook.id.to_string(), &webhook.generation)?;
        Ok(Self {
            id: webhook.id,
            company_id: webhook.owner.org_id,
            url: webhook.url,
            events: Vec::from_iter(webhook.events),
            is_active: webhook.is_active,
            switched_off_because: webhook.switched_off_because,
            failing_since: health.failing_since.map(clock::rfc3339),
            secret: None,
            created_at: clock::rfc3339(webhook.created_at),
        })
    }
}

/// Commits last, so that no failure after the change can lose a secret that is shown once.
async fn shown_after(
    cx: &Context,
    writes: &Transaction,
    webhook: Webhook,
    secret: Option<Secret>,
) -> Result<WebhookView> {
    let found = cx.store.read([Health::key_of(&webhook.id.to_string()).any()]).await?;
    cx.store.commit(writes).await?;
    precondition::publish(cx, &webhook)?;
    Ok(WebhookView { secret, ..WebhookView::of(&found, webhook)? })
}

/// A webhook hears of all that its company reaches, so only a role that reaches as far may direct it.
fn action_for(kind: CompanyType) -> Action {
    match kind {
        CompanyType::Org => Action::ManageWebhooks,
        CompanyType::Tmc => Action::ManageTmcWebhooks,
        CompanyType::Platform => Action::ManagePlatformWebhooks,
    }
}

async fn load_company(cx: &Context, caller: &Caller, id: Uuid) -> Result<Stored<Company>> {
    let company = reach::company(cx, caller, Action::ManageWebhooks, id).await?;
    authorize(caller, action_for(company.kind), company.tenant()).map(|()| company)
}

pub(super) async fn load(cx: &Context, caller: &Caller, id: Uuid) -> Result<Stored<Webhook>> {
    let found = cx.store.get(&Webhook::key_of(id)).await?;
    let webhook = authorize_on(caller, Action::ManageWebhooks, "webhook", found, |webhook| webhook.owner)?;
    authorize(caller, action_for(webhook.owner_kind), webhook.owner).map(|()| webhook)
}

async fn load_to_change(cx: &Context, caller: &Caller, id: Uuid) -> Result<Stored<Webhook>> {
    let webhook = load(cx, caller, id).await?;
    precondition::check(caller, Some(&webhook.item)).map(|()| webhook)
}

/// For what costs a call to KMS or to an endpoint.
pub(super) async fn spend_budget(cx: &Context, webhook: &Webhook) -> Result<()> {
    if cx.store.is_dry_run() {
        return Ok(());
    }
    let (subject, name) = (limit::of_company(webhook.owner.org_id), "webhook-calls".into());
    Limit { subject, name, most: 120, window: MINUTE, what: "new secrets, tests and retries of webhooks" }
        .read_and_spend(cx)
        .await
}

pub(super) fn event(cx: &Context, caller: &Caller, webhook: &Webhook, action: &str) -> AuditEvent {
    AuditEvent::change(cx, caller, webhook.owner, action, webhook.id)
}

pub async fn get(cx: &Context, caller: &Caller, id: Uuid) -> Result<WebhookView> {
    shown_after(cx, &Transaction::new(), load(cx, caller, id).await?.item, None).await
}

pub async fn list(
    cx: &Context,
    caller: &Caller,
    filter: &WebhookFilter,
    page: &PageRequest,
) -> Result<Page<WebhookView>> {
    let company = load_company(cx, caller, filter.company_id.unwrap_or(caller.tenant.org_id)).await?;
    let webhooks = Webhook::all_of(cx, [company.id]).await?;
    let found = cx
        .store
        .read(Vec::from_iter(webhooks.iter().map(|webhook| Health::key_of(&webhook.id.to_string()).any())))
        .await?;
    page.of(webhooks, |webhook| format!("{}{}", webhook.created_at, webhook.id))?
        .try_map(|webhook| WebhookView::of(&found, webhook))
}

pub async fn create(cx: &Context, caller: &Caller, fields: &WebhookFields) -> Result<WebhookView> {
    authorize(caller, Action::ManageWebhooks, caller.tenant)?;
    let company_id = fields.company_id.ok_or_else(|| Error::invalid("companyId", "is required"))?;
    fields.url.as_ref().ok_or_else(|| Error::invalid("url", "is required"))?;
    retry(|| async {
        let company = load_company(cx, caller, company_id).await?;
        company.require_open(cx.now())?;
        let mut webhook = Webhook {
            id: Uuid::new_v4(),
            owner: company.tenant(),
            owner_kind: company.kind,
            url: String::new(),
            events: Topic::ALL.into(),
            is_active: true,
            active_since: cx.clock.now_micros(),
            generation: random_id(),
            switched_off_because: None,
            secrets: Vec::new(),
            created_at: cx.now(),
        };
        let changes = fields.apply(cx, &mut webhook)?;
        let seen = cx.store.get(&WebhookList::key_of(company_id)).await?;
        let ids = Vec::from_iter(seen.iter().flat_map(|list| list.ids.clone()).chain([webhook.id]));
        if ids.len() > MOST_WEBHOOKS {
            return Err(Error::conflict(format!("A company has at most {MOST_WEBHOOKS} webhooks. Delete one first.")));
        }
        spend_budget(cx, &webhook).await?;
        let (secret, mut writes) = (webhook.add_secret(cx).await?, Transaction::new());
        writes.create(&webhook).save(seen.as_ref(), &WebhookList { company_id, ids }).rely_on(&company);
        event(cx, caller, &webhook, "webhook.create")
            .with_changes(&changes)
            .with_value("host", host_of(&webhook))
            .add_to(cx, &mut writes);
        shown_after(cx, &writes, webhook, Some(secret)).await
    })
    .await
}

/// For the audit log, which does not get the rest of a URL: that may hold a secret.
fn host_of(webhook: &Webhook) -> Option<String> {
    url::Url::parse(&webhook.url).ok()?.host_str().map(str::to_owned)
}

pub async fn update(cx: &Context, caller: &Caller, id: Uuid, fields: &WebhookFields) -> Result<WebhookView> {
    retry(|| async {
        let before = load_to_change(cx, caller, id).await?;
        let (mut webhook, mut writes) = (before.item.clone(), Transaction::new());
        let changes = fields.apply(cx, &mut webhook)?;
        if !changes.fields().is_empty() {
            let mut event = event(cx, caller, &webhook, "webhook.update").with_changes(&changes);
            if before.url != webhook.url {
                event = event.with_change("host", host_of(&before), host_of(&webhook));
            }
            event.add_to(cx, writes.replace(&before, &webhook));
        }
        shown_after(cx, &writes, webhook, None).await
    })
    .await
}

impl WebhookFields {
    fn apply(&self, cx: &Context, webhook: &mut Webhook) -> Result<Changes> {
        field::fixed("companyId", self.company_id, webhook.owner.org_id)?;
        if self.events.as_ref().is_some_and(Vec::is_empty) {
            return Err(Error::invalid("events", "must have at least one type; to get none, set isActive to false"));
        }
        let mut changes = Changes::default();
        changes.set_with_values("events", &mut webhook.events, self.events.clone().map(BTreeSet::from_iter));
        let url = self.url.as_ref().map(|url| cx.outbound.check_url("url", url)).transpose()?;
        if changes.set("url", &mut webhook.url, url.map(String::from)) {
            webhook.generation = random_id();
        }
        if changes.set_with_values("isActive", &mut webhook.is_active, self.is_active) {
            (webhook.generation, webhook.switched_off_because) = (random_id(), None);
            webhook.active_since = cx.clock.now_micros();
        }
        Ok(changes)
    }
}

/// For a day, deliveries carry a signature by the old secret too.
pub async fn rotate(cx: &Context, caller: &Caller, id: Uuid) -> Result<WebhookView> {
    retry(|| async {
        let before = load_to_change(cx, caller, id).await?;
        let (mut webhook, mut writes) = (before.item.clone(), Transaction::new());
        webhook.secrets.retain(|secret| secret.signs_at(cx.now()));
        if webhook.secrets.len() >= MOST_SECRETS {
            return Err(Error::conflict(format!(
                "{MOST_SECRETS} secrets sign already. Each old one stops a day after its rotation."
            )));
        }
        for old in &mut webhook.secrets {
            old.until.get_or_insert(cx.now() + OVERLAP);
        }
        spend_budget(cx, &webhook).await?;
        let secret = webhook.add_secret(cx).await?;
        event(cx, caller, &webhook, "webhook.rotate")
            .with_overlap(OVERLAP)
            .add_to(cx, writes.replace(&before, &webhook));
        shown_after(cx, &writes, webhook, Some(secret)).await
    })
    .await
}

pub async fn delete(cx: &Context, caller: &Caller, id: Uuid) -> Result<()> {
    retry(|| async {
        let webhook = load_to_change(cx, caller, id).await?;
        let seen = cx.store.get(&WebhookList::key_of(webhook.owner.org_id)).await?.ok_or_else(Error::raced)?;
        let (mut list, mut writes) = (seen.item.clone(), Transaction::new());
        list.ids.retain(|own| *own != id);
        event(cx, caller, &webhook, "webhook.delete").add_to(cx, writes.delete(&webhook).replace(&seen, &list));
        cx.store.commit(&writes).await
    })
    .await
}

pub(crate) async fn delete_all_of(cx: &Context, company_id: Uuid) -> Result<()> {
    let Some(list) = cx.store.get(&WebhookList::key_of(company_id)).await? else { return Ok(()) };
    let mut writes = Transaction::new();
    for id in &list.ids {
        writes.remove(&Webhook::key_of(*id));
    }
    cx.store.commit(writes.delete(&list)).await
}
