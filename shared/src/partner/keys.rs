//! Public keys that a partner registered with us.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::config;
use crate::aws::store::{Copies, Item, ItemKind, Key, Transaction, retry};
use crate::jwt::key_set::ForeignKey;
use crate::records::{Action, AuditEvent, Caller, Tenant, precondition, reach};
use crate::{Context, Error, Result, clock, field};

const MAX_ACTIVE: usize = 20;
/// Beyond this, the oldest revoked key is forgotten.
const MAX_KEPT: usize = 100;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
enum KeyStatus {
    Active,
    Revoked,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RegisteredKeys {
    pub owner: Tenant,
    keys: Vec<RegisteredKey>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct RegisteredKey {
    id: Uuid,
    jwk: ForeignKey,
    status: KeyStatus,
    created_at: i64,
}

impl Item for RegisteredKeys {
    const KIND: &ItemKind = &ItemKind::PARTNER_KEYS;
    const COPIES: Copies = Copies::AlsoOfItsAbsence;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.owner.org_id)
    }
}

impl RegisteredKeys {
    pub fn key_of(company_id: Uuid) -> Key<Self> {
        Key::new(format!("company#{company_id}"), "partner-keys")
    }

    pub fn none(owner: Tenant) -> Self {
        Self { owner, keys: Vec::new() }
    }

    fn with(&self, status: KeyStatus) -> impl Iterator<Item = &ForeignKey> {
        self.keys.iter().filter(move |key| key.status == status).map(|key| &key.jwk)
    }

    pub fn active(&self) -> impl Iterator<Item = &ForeignKey> {
        self.with(KeyStatus::Active)
    }

    pub fn has_revoked(&self, key: &ForeignKey) -> bool {
        let thumbprint = key.thumbprint();
        self.with(KeyStatus::Revoked).any(|revoked| revoked.thumbprint() == thumbprint)
    }

    fn view<'a>(&self, keys: impl IntoIterator<Item = &'a RegisteredKey>) -> KeyList {
        let view = |key: &RegisteredKey| KeyView {
            id: key.id,
            org_id: self.owner.org_id,
            kid: key.jwk.kid.clone().unwrap_or_default(),
            status: key.status,
            created_at: clock::rfc3339(key.created_at),
            thumbprint: key.jwk.thumbprint(),
        };
        KeyList { keys: keys.into_iter().map(view).collect() }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewKeys {
    /// `JWKS`.
    key_type: String,
    jwks: SentKeySet,
}

#[derive(Deserialize, ToSchema)]
struct SentKeySet {
    /// RSA, P-256, P-384 or Ed25519 public keys. One without a `kid` gets its thumbprint as `kid`.
    #[schema(value_type = Vec<Object>)]
    keys: Vec<Value>,
}

#[derive(Deserialize, IntoParams)]
pub struct KeyFilter {
    #[param(inline)]
    status: Option<KeyStatus>,
}

#[derive(Serialize, ToSchema)]
pub struct KeyList {
    keys: Vec<KeyView>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct KeyView {
    id: Uuid,
    org_id: Uuid,
    kid: String,
    status: KeyStatus,
    created_at: String,
    /// RFC 7638.
    thumbprint: String,
}

pub async fn list(cx: &Context, caller: &Caller, company_id: Uuid, filter: &KeyFilter) -> Result<KeyList> {
    let owner = reach::company(cx, caller, Action::ReadPartnerSettings, company_id).await?.tenant();
    let registry = cx.store.get(&RegisteredKeys::key_of(company_id)).await?;
    let registry = registry.map_or_else(|| RegisteredKeys::none(owner), |stored| stored.item);
    precondition::publish(cx, &registry)?;
    Ok(registry.view(registry.keys.iter().filter(|key| filter.status.is_none_or(|status| status == key.status))))
}

/// All of the keys or none.
pub async fn register(cx: &Context, caller: &Caller, company_id: Uuid, new: &NewKeys) -> Result<KeyList> {
    change(cx, caller, company_id, "partner-key.register", |registry| {
        let added = new.parse(cx)?;
        for key in &added {
            if registry.active().any(|active| active.kid == key.jwk.kid) {
                return Err(Error::conflict("A key with this kid is active. Revoke it, or choose another kid."));
            }
            if registry.has_revoked(&key.jwk) {
                return Err(Error::conflict("This key was revoked. Make a new one."));
            }
            registry.keys.push(key.clone());
        }
        if registry.active().count() > MAX_ACTIVE {
            return Err(Error::conflict(format!("A company has at most {MAX_ACTIVE} active keys. Revoke one first.")));
        }
        while registry.keys.len() > MAX_KEPT
            && let Some(oldest) = registry.keys.iter().position(|key| key.status == KeyStatus::Revoked)
        {
            registry.keys.remove(oldest);
        }
        Ok(added)
    })
    .await
}

/// `name` is a key's `kid`, id or thumbprint.
pub async fn revoke(cx: &Context, caller: &Caller, company_id: Uuid, name: &str) -> Result<()> {
    // API Gateway decodes a path, and its emulators may not.
    let decoded = percent_encoding::percent_decode_str(name).decode_utf8_lossy();
    let revoked = change(cx, caller, company_id, "partner-key.revoke", |registry| {
        let by_kid = |kid: &str| registry.keys.iter().rfind(|key| key.jwk.kid.as_deref() == Some(kid));
        let is_named = |key: &&RegisteredKey| name.parse() == Ok(key.id) || key.jwk.thumbprint() == name;
        let named = by_kid(name).or(by_kid(&decoded)).or(registry.keys.iter().find(is_named));
        let thumbprint = named.ok_or_else(|| Error::not_found("key"))?.jwk.thumbprint();
        // The same key may be registered under several kids.
        let mut revoked = Vec::new();
        for key in registry.keys.iter_mut().filter(|key| key.jwk.thumbprint() == thumbprint) {
            key.status = KeyStatus::Revoked;
            revoked.push(key.clone());
        }
        Ok(revoked)
    });
    revoked.await.map(drop)
}

async fn change(
    cx: &Context,
    caller: &Caller,
    company_id: Uuid,
    action: &str,
    edit: impl Fn(&mut RegisteredKeys) -> Result<Vec<RegisteredKey>>,
) -> Result<KeyList> {
    retry(|| async {
        let company = config::company_to_change(cx, caller, company_id).await?;
        let before = cx.store.get(&RegisteredKeys::key_of(company_id)).await?;
        let mut registry =
            before.as_ref().map_or_else(|| RegisteredKeys::none(company.tenant()), |stored| stored.item.clone());
        precondition::check(caller, Some(&registry))?;
        let touched = edit(&mut registry)?;
        let touched = registry.view(&touched);
        let kids: Vec<_> = touched.keys.iter().map(|key| key.kid.as_str()).collect();
        let mut writes = Transaction::new();
        AuditEvent::change(cx, caller, registry.owner, action, kids.join(" ")).add_to(cx, &mut writes);
        cx.store.commit(writes.save(before.as_ref(), &registry).rely_on(&company)).await?;
        precondition::publish(cx, &registry)?;
        Ok(touched)
    })
    .await
}

impl NewKeys {
    fn parse(&self, cx: &Context) -> Result<Vec<RegisteredKey>> {
        if self.key_type != "JWKS" {
            return Err(Error::invalid("keyType", "must be JWKS"));
        }
        field::within("jwks.keys", self.jwks.keys.len() as i64, 1..=MAX_ACTIVE as i64)?;
        let parse = |(index, jwk)| {
            let mut jwk =
                ForeignKey::parse(jwk).map_err(|problem| Error::invalid(&format!("jwks.keys[{index}]"), problem))?;
            jwk.kid = jwk.kid.take().or_else(|| Some(jwk.thumbprint()));
            Ok(RegisteredKey { id: Uuid::new_v4(), jwk, status: KeyStatus::Active, created_at: cx.now() })
        };
        self.jwks.keys.iter().enumerate().map(parse).collect()
    }
}
