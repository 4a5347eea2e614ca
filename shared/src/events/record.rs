//! The webhook item, and a delivery to it by Standard Webhooks.

use std::collections::BTreeSet;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::queue::{Attempt, Errand, Task};
use crate::aws::store::{Item, ItemKind, Key};
use crate::aws::{Sealed, SealedFor};
use crate::clock::{self, MICROS_A_SECOND};
use crate::records::{CompanyType, Notice, Tenant, Topic};
use crate::{Context, Error, Result, Secret, secret};

const SECRET_PREFIX: &str = "whsec_";

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Webhook {
    pub id: Uuid,
    pub owner: Tenant,
    pub owner_kind: CompanyType,
    pub url: String,
    pub events: BTreeSet<Topic>,
    pub is_active: bool,
    /// In microseconds. It hears nothing of what happened before it was last switched on.
    pub active_since: i64,
    /// Changes with `url` and `is_active`, so that earlier failures count for nothing.
    pub generation: String,
    pub switched_off_because: Option<String>,
    /// Newest first.
    pub secrets: Vec<SigningSecret>,
    pub created_at: i64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SigningSecret {
    pub sealed: Sealed,
    /// Set once a rotation has replaced it.
    pub until: Option<i64>,
}

impl Item for Webhook {
    const KIND: &ItemKind = &ItemKind::WEBHOOK;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.id)
    }
}

/// A company's webhooks. One item, so that the router reads many companies' in a batch.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct WebhookList {
    pub company_id: Uuid,
    pub ids: Vec<Uuid>,
}

impl Item for WebhookList {
    const KIND: &ItemKind = &ItemKind::WEBHOOK_LIST;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.company_id)
    }
}

impl WebhookList {
    pub fn key_of(company_id: Uuid) -> Key<Self> {
        Key::new(format!("webhooks#{company_id}"), "list")
    }
}

impl Webhook {
    pub fn key_of(id: Uuid) -> Key<Self> {
        Key::new(format!("webhook#{id}"), "webhook")
    }

    pub async fn all_of(cx: &Context, companies: impl IntoIterator<Item = Uuid>) -> Result<Vec<Self>> {
        let keys = Vec::from_iter(BTreeSet::from_iter(companies).into_iter().map(WebhookList::key_of));
        let ids = cx.store.get_all(&keys).await?.into_iter().flat_map(|list| list.item.ids);
        let webhooks = cx.store.get_all(&Vec::from_iter(ids.map(Self::key_of))).await?;
        Ok(webhooks.into_iter().map(|stored| stored.item).collect())
    }

    pub fn wants(&self, notice: &Notice, topic: Topic) -> bool {
        let is_in_reach = self.owner_kind == CompanyType::Platform || self.owner.covers(notice.tenant);
        is_in_reach && self.is_active && self.active_since <= notice.at && self.events.contains(&topic)
    }

    /// The task's id is the `webhook-id` of every attempt, and the body is fixed now, so that a retry is the same event.
    pub fn task(&self, cx: &Context, id: String, (kind, details): (Value, &Value), tenant: Tenant, at: i64) -> Task {
        let details = details.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        let mut data: Value = details.map(|(name, value)| (name.as_str(), value.clone())).collect();
        (data["orgId"], data["tmcId"]) = (json!(tenant.org_id), json!(tenant.tmc_id));
        let body = json!({"type": kind, "timestamp": clock::rfc3339(at / MICROS_A_SECOND), "data": data});
        Task::new(cx, id, Errand::Event { webhook_id: self.id, body: body.to_string() })
    }

    /// Puts a new secret first, and gives it.
    pub async fn add_secret(&mut self, cx: &Context) -> Result<Secret> {
        let secret = Secret::from(format!("{SECRET_PREFIX}{}", STANDARD.encode(secret::random::<32>()?)));
        if !cx.store.is_dry_run() {
            let sealed = cx.sealer.seal(SealedFor::WebhookSecret, &self.id.to_string(), &secret).await?;
            self.secrets.insert(0, SigningSecret { sealed, until: None });
        }
        Ok(secret)
    }

    pub async fn open_keys(&self, cx: &Context) -> Result<Vec<hmac::Key>> {
        let mut keys = Vec::new();
        for SigningSecret { sealed, .. } in self.secrets.iter().filter(|secret| secret.signs_at(cx.now())) {
            let name = format!("{} {}", self.id, sealed.ciphertext);
            let secret = match cx.opened_keys.get(&name) {
                Some(known) => known,
                None => cx.sealer.open(SealedFor::WebhookSecret, &self.id.to_string(), sealed).await?,
            };
            let bytes = STANDARD.decode(secret.expose().trim_start_matches(SECRET_PREFIX));
            keys.push(hmac::Key::new(hmac::HMAC_SHA256, &bytes.map_err(|_| Error::unavailable("a damaged secret"))?));
            cx.opened_keys.insert(&name, secret);
        }
        Ok(keys)
    }

    pub async fn post(&self, cx: &Context, keys: &[hmac::Key], id: &str, body: &str) -> Attempt {
        let now = cx.now();
        let signed = format!("{id}.{now}.{body}");
        let signatures = keys.iter().map(|key| format!("v1,{}", STANDARD.encode(hmac::sign(key, signed.as_bytes()))));
        let signatures = Vec::from_iter(signatures).join(" ");
        let outcome = cx.outbound.call(Method::POST, &self.url, |request| {
            (request.header("content-type", "application/json").body(body.to_owned()))
                .header("webhook-id", id)
                .header("webhook-timestamp", now)
                .header("webhook-signature", signatures)
        });
        Attempt::of(now, outcome.await)
    }
}

impl SigningSecret {
    pub fn signs_at(&self, now: i64) -> bool {
        self.until.is_none_or(|until| now < until)
    }
}
