//! The set-up link item: a bounded way in for a customer's IT admin who has no account.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Dependencies, Dependency, Tenant};
use crate::aws::store::{Item, ItemKind, Key, Query};
use crate::secret::Digest;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
#[schema(as = SetupPurpose)]
pub(crate) enum Purpose {
    Sso,
    Scim,
    Domains,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SetupLink {
    pub id: Uuid,
    pub owner: Tenant,
    pub purposes: Vec<Purpose>,
    pub digest: Digest,
    pub maker: Maker,
    /// Of the maker's [`Dependency::AdminRole`].
    #[serde(rename = "revocationDigest")]
    pub role_version: String,
    /// The secret or key with which an API user made it.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub credential_id: String,
    pub created_at: i64,
    pub until: i64,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Maker {
    User(Uuid, Tenant),
    ApiUser(String),
}

impl Item for SetupLink {
    const KIND: &ItemKind = &ItemKind::SETUP_LINK;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.owner.org_id, self.id)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl SetupLink {
    pub fn key_of(company: Uuid, id: Uuid) -> Key<Self> {
        Key::new(format!("setup-links#{company}"), id.to_string())
    }

    pub fn dependencies(&self) -> Dependencies {
        let mut list = Dependencies::default();
        list.add(Dependency::AdminRole { maker: self.maker.clone(), over: self.owner }, &self.role_version);
        if let Maker::ApiUser(id) = &self.maker {
            list.add(Dependency::ApiCredential(id.clone()), &self.credential_id);
        }
        list
    }

    pub fn all_of(company: Uuid) -> Query {
        Query::prefix(format!("setup-links#{company}"), "")
    }
}
