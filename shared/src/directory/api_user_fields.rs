//! An API user as admins send it and see it.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::aws::store::Stored;
use crate::records::credentials::ClientCredentials;
use crate::records::{ApiUser, ClientKeys, ClientKeysView, Listing, Role, Tenant};
use crate::{Error, Result, Secret, clock, field};

const FIELDS: [&str; 10] = [
    "tmcId",
    "orgId",
    "name",
    "role",
    "tokensPerMinute",
    "clientId",
    "clientSecret",
    "jwks",
    "jwksUrl",
    "credentialType",
];

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewApiUser {
    pub(super) tmc_id: Uuid,
    pub(super) org_id: Uuid,
    pub(super) name: Option<String>,
    /// `TMC_ADMIN` by default. Give a partner `PARTNER`.
    pub(super) role: Option<Role>,
    /// On the two OAuth paths together; 600 by default. `GLOBAL_ADMIN` only.
    pub(super) tokens_per_minute: Option<i64>,
    /// To keep a partner's credentials from another system. `GLOBAL_ADMIN` only.
    pub(super) client_id: Option<String>,
    pub(super) client_secret: Option<Secret>,
    /// Public keys for `private_key_jwt`, as a JWK set. A client that is made with them gets no secret.
    #[schema(value_type = Option<Object>)]
    pub(super) jwks: Option<Value>,
    /// The same, published at a URL.
    pub(super) jwks_url: Option<String>,
    /// `SCIM_TOKEN` makes a token for the company's directory, and the answer has `scimToken`.
    pub(super) credential_type: Option<CredentialType>,
    #[serde(flatten)]
    #[schema(ignore, value_type = Object)]
    pub(super) unknown: BTreeMap<String, IgnoredAny>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum CredentialType {
    ClientCredentials,
    ScimToken,
}

impl NewApiUser {
    pub fn is_scim_token(&self) -> bool {
        self.credential_type == Some(CredentialType::ScimToken)
    }

    /// Partners' bodies may have fields that we do not know. But ignoring `roles` would make a `TMC_ADMIN`.
    pub(super) fn refuse_near_misses(&self) -> Result<()> {
        let plain = |name: &str| {
            let letters = name.to_lowercase().replace(['_', '-'], "");
            letters.strip_suffix('s').map_or(letters.clone(), str::to_owned)
        };
        for sent in self.unknown.keys() {
            if let Some(meant) = FIELDS.iter().find(|field| plain(field) == plain(sent)) {
                return Err(Error::invalid(sent, format_args!("is not a field; did you mean {meant}?")));
            }
        }
        Ok(())
    }

    pub(super) fn require_only_a_name(&self) -> Result<()> {
        let sent = [
            ("tokensPerMinute", self.tokens_per_minute.is_some()),
            ("clientId", self.client_id.is_some()),
            ("clientSecret", self.client_secret.is_some()),
            ("jwks", self.jwks.is_some() || self.jwks_url.is_some()),
        ];
        sent.iter()
            .find(|(_, is_sent)| *is_sent)
            .map_or(Ok(()), |(name, _)| Err(Error::invalid(name, "is not for a SCIM token")))
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ApiUserChange {
    #[serde(default, deserialize_with = "field::nullable")]
    pub(super) name: Option<Option<String>>,
    /// `GLOBAL_ADMIN` only.
    pub(super) tokens_per_minute: Option<i64>,
    /// Only for an API user that was made with keys. Leaving a key out ends the tokens that it got.
    #[schema(value_type = Option<Object>)]
    #[serde(default, deserialize_with = "field::nullable")]
    pub(super) jwks: Option<Option<Value>>,
    #[serde(default, deserialize_with = "field::nullable")]
    pub(super) jwks_url: Option<Option<String>>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CreatedApiUser {
    pub(super) client_id: String,
    /// Shown once. An API user with keys has none.
    #[serde(serialize_with = "Secret::reveal_optional", skip_serializing_if = "Option::is_none")]
    pub(super) client_secret: Option<Secret>,
    pub(super) role: Role,
}

impl CreatedApiUser {
    pub(super) fn into_credentials(self) -> Option<ClientCredentials> {
        Some(ClientCredentials { client_id: self.client_id, client_secret: self.client_secret? })
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ApiUserId {
    pub client_id: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ApiUserRotation {
    pub(super) client_id: String,
    /// For how long the old secret and its tokens still work: 0 by default, and at most 7 days.
    pub(super) overlap_seconds: Option<i64>,
    #[serde(flatten)]
    #[schema(ignore, value_type = Object)]
    pub(super) unknown: BTreeMap<String, IgnoredAny>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ApiUserView {
    client_id: String,
    name: Option<String>,
    tmc_id: Uuid,
    org_id: Uuid,
    role: Role,
    tokens_per_minute: i64,
    #[serde(flatten)]
    keys: ClientKeysView,
    created_at: String,
}

impl From<ApiUser> for ApiUserView {
    fn from(
        ApiUser { client_id, name, tenant, role, tokens_per_minute, authentication, created_at, .. }: ApiUser,
    ) -> Self {
        let Tenant { tmc_id, org_id } = tenant;
        let keys = authentication.keys().map(ClientKeys::view).unwrap_or_default();
        Self { client_id, name, tmc_id, org_id, role, tokens_per_minute, keys, created_at: clock::rfc3339(created_at) }
    }
}

#[derive(Deserialize, IntoParams)]
pub struct Window {
    /// 100 by default.
    pub(super) limit: Option<u32>,
    pub(super) offset: Option<u32>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ApiUserList {
    pub(super) api_users: Vec<ApiUserId>,
    pub(super) total_count: usize,
}

impl ApiUserChange {
    pub(super) fn only_name(&self) -> Result<Option<&str>> {
        let has_more = self.tokens_per_minute.is_some() || self.jwks.is_some() || self.jwks_url.is_some();
        let name = self.name.as_ref().filter(|_| !has_more).map(Option::as_deref);
        name.ok_or_else(|| Error::invalid("name", "is all that a SCIM token lets you change"))
    }
}

impl ApiUserRotation {
    pub fn client_id(&self) -> &str {
        &self.client_id
    }

    pub(super) fn overlap(&self) -> Result<i64> {
        // Partners' bodies may have fields that we do not know, but passing over this one would cause an outage.
        if self.unknown.keys().any(|name| name.to_lowercase().contains("overlap")) {
            return Err(Error::invalid("overlapSeconds", "is misspelt"));
        }
        Ok(self.overlap_seconds.unwrap_or(0))
    }
}

impl Window {
    pub(super) fn of(&self, all: &[Stored<Listing>]) -> Result<ApiUserList> {
        let limit = field::within("limit", self.limit.unwrap_or(100).into(), 1..=1000)? as usize;
        let shown = all.iter().skip(self.offset.unwrap_or(0) as usize).take(limit);
        Ok(ApiUserList {
            api_users: shown.map(|listing| ApiUserId { client_id: listing.id.clone() }).collect(),
            total_count: all.len(),
        })
    }
}
