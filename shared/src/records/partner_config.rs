//! The partner config item: which of the partner flows are on for a company, and how.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Flow, Tenant};
use crate::aws::SecretVersion;
use crate::aws::store::{Copies, Found, Item, ItemKind, Key, Transaction};
use crate::secret::random_id;
use crate::{Context, Result, Secret, vault};

/// A flow without its entry is off.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PartnerConfig {
    /// The pages that may frame the embed, such as `https://portal.partner.example`.
    #[serde(default)]
    pub(crate) allowed_origins: Vec<String>,
    /// The `from` of the frame's messages.
    #[serde(default = "published_embed_name")]
    pub(crate) embed_name: String,
    /// Where `/auth-code` forwards the code to.
    pub(crate) landing_url: Option<String>,
    /// Whether the TMC's own staff may be vouched for.
    #[serde(default)]
    pub(crate) allow_staff: bool,
    pub(crate) subject_token: Option<SubjectToken>,
    pub(crate) auth_code: Option<Callback>,
    pub(crate) m2m: Option<MachineToMachine>,
}

impl PartnerConfig {
    pub(crate) fn subject_callback(&self) -> Option<&Callback> {
        match &self.subject_token {
            Some(SubjectToken::Callback(callback)) => Some(callback),
            _ => None,
        }
    }

    /// The `identifierType` of each flow that is on and reads a JWT.
    fn jwt_identifier_types(&self) -> impl Iterator<Item = Option<IdentifierType>> {
        let subject = match &self.subject_token {
            Some(SubjectToken::Jwt(signed)) => Some(signed.identifier_type),
            _ => None,
        };
        subject.into_iter().chain(self.m2m.as_ref().map(|m2m| m2m.identifier_type))
    }

    pub(super) fn can_name_by_external_id(&self) -> bool {
        let callbacks =
            self.subject_callback().into_iter().chain(&self.auth_code).map(|callback| callback.identifier_type);
        callbacks
            .chain(self.jwt_identifier_types())
            .any(|kind| kind.is_none_or(|kind| kind == IdentifierType::ExternalId))
    }

    /// The entries that sessions depend on, and whether each is on.
    pub(crate) fn switch_positions(&self) -> [(&'static str, bool); 4] {
        [
            ("subjectToken", self.subject_token.is_some()),
            ("authCode", self.auth_code.is_some()),
            ("m2m", self.m2m.is_some()),
            ("allowStaff", self.allow_staff),
        ]
    }

    /// The names of those that are on.
    fn switches(&self) -> impl Iterator<Item = &'static str> {
        self.switch_positions().into_iter().filter_map(|(name, is_on)| is_on.then_some(name))
    }
}

pub(crate) fn published_embed_name() -> String {
    "spotnana-embed".to_owned()
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "UPPERCASE")]
pub(crate) enum SubjectToken {
    Callback(Callback),
    Jwt(SignedSubject),
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Callback {
    pub url: String,
    /// `Authorization` by default.
    pub auth_header_name: Option<String>,
    /// `Bearer ` by default.
    pub auth_header_prefix: Option<String>,
    pub identifier_type: Option<IdentifierType>,
    /// Where the identifier is in the partner's answer (RFC 9535).
    pub json_path: Option<String>,
    pub secret_header: Option<SecretHeader>,
}

/// Lets the partner know that the call is ours.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub(crate) struct SecretHeader {
    pub name: String,
    /// Kept in Secrets Manager, and never shown.
    #[serde(default, skip_serializing)]
    pub value: Option<Secret>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum IdentifierType {
    Email,
    Pid,
    ExternalId,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SignedSubject {
    pub jwks_url: Option<String>,
    pub issuer: Option<String>,
    pub audience: Option<String>,
    /// The one claim that names the user. By default `pid`, or else `email`, or else `external_id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub identifier_type: Option<IdentifierType>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct MachineToMachine {
    pub jwks_url: Option<String>,
    /// The one claim that names the user. By default `pid`, or else `email`, or else `external_id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub identifier_type: Option<IdentifierType>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ConfigRecord {
    pub owner: Tenant,
    pub config: PartnerConfig,
    pub subject_token_secret: Option<SecretVersion>,
    pub auth_code_secret: Option<SecretVersion>,
    /// For each of [`PartnerConfig::switches`] that is on, a value that is new whenever it is switched on. One that has
    /// been on since release 0.1 has none.
    #[serde(default)]
    pub epochs: BTreeMap<String, String>,
}

impl Item for ConfigRecord {
    const KIND: &ItemKind = &ItemKind::PARTNER_CONFIG;
    const NEWEST_FORMAT: i64 = 2;
    const COPIES: Copies = Copies::AlsoOfItsAbsence;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.owner.org_id)
    }

    /// Release 0.1 would let any claim name the user.
    fn format(&self) -> i64 {
        if self.config.jwt_identifier_types().any(|kind| kind.is_some()) { 2 } else { 1 }
    }
}

impl ConfigRecord {
    pub fn key_of(company_id: Uuid) -> Key<Self> {
        Key::new(format!("company#{company_id}"), "partner-config")
    }

    pub fn keys_of(tenant: Tenant) -> [Key<Self>; 2] {
        [tenant.org_id, tenant.tmc_id].map(Self::key_of)
    }

    /// The tenant's own config, which `found` must hold. One that its id has under another TMC is not it.
    pub fn of(found: &Found, owner: Tenant) -> Result<Option<Self>> {
        Ok(found.get(&Self::key_of(owner.org_id))?.map(|stored| stored.item).filter(|record| record.owner == owner))
    }

    /// The company's own, or else its TMC's. `found` must hold [`ConfigRecord::keys_of`].
    pub fn own_or_tmcs(found: &Found, tenant: Tenant) -> Result<Option<Self>> {
        Ok(Self::of(found, tenant)?.or(Self::of(found, tenant.tmc())?))
    }

    /// What a session by `flow`, of a user in `tenant`, must match to stay alive. `None` while that is switched off.
    pub fn epoch_for(&self, flow: Flow, tenant: Tenant) -> Option<String> {
        let name = match flow {
            Flow::TokenExchange => "subjectToken",
            Flow::AuthCode => "authCode",
            Flow::M2m => "m2m",
            Flow::Password | Flow::EmailCode | Flow::Passkey | Flow::Oidc | Flow::Saml => return None,
        };
        let staff = if tenant == tenant.tmc() { self.epoch_of("allowStaff")? } else { "" };
        Some([self.epoch_of(name)?, staff].concat())
    }

    fn epoch_of(&self, switch: &str) -> Option<&str> {
        self.config.switches().any(|name| name == switch).then(|| self.epochs.get(switch).map_or("", String::as_str))
    }

    /// What stays on keeps its epoch, and so its sessions.
    pub fn epochs_after(before: Option<&Self>, config: &PartnerConfig) -> BTreeMap<String, String> {
        let epoch = |name| before.and_then(|before| before.epoch_of(name)).map_or_else(random_id, str::to_owned);
        config.switches().map(|name| (name.to_owned(), epoch(name))).collect()
    }

    pub fn remove(&self, cx: &Context, writes: &mut Transaction) {
        for secret in self.subject_token_secret.iter().chain(&self.auth_code_secret) {
            vault::release(cx, secret, writes);
        }
        writes.remove(&self.key());
    }
}
