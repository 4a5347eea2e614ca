//! Testing a change of a connection before it is saved, so that a connection which is on need not be switched off.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::fields::ConnectionFields;
use crate::aws::SecretVersion;
use crate::aws::store::{Item, ItemKind, Key};
use crate::records::Connection;
use crate::records::connection::Provider;
use crate::secret::Digest;

/// The connection as a `PATCH` would leave it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Trial {
    pub connection: Connection,
    pub change: Digest,
}

/// The change with which a connection last passed, unsaved.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct PassedTrial {
    pub connection_id: Uuid,
    pub change: Digest,
    pub until: i64,
}

impl Item for PassedTrial {
    const KIND: &ItemKind = &ItemKind::PASSED_TRIAL;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.connection_id)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl PassedTrial {
    pub fn key_of(connection_id: Uuid) -> Key<Self> {
        Key::new(format!("connection#{connection_id}"), "passed-trial")
    }
}

/// The same for a test and for the `PATCH` that follows it, although each makes ids and stores a secret of its own.
pub(super) fn digest_of_change(before: &Connection, after: &Connection, fields: &ConnectionFields) -> Digest {
    let mut plain = Connection { generation: String::new(), ..after.clone() };
    match &mut plain.provider {
        Provider::Oidc(oidc) => oidc.client_secret = SecretVersion { name: String::new(), version_id: String::new() },
        Provider::Saml(saml) => (saml.metadata_id, saml.own_key) = (Uuid::nil(), None),
        Provider::Draft { .. } => {}
    }
    let secret = fields.client_secret.as_ref().map_or("", |secret| secret.expose());
    Digest::keyed(secret, format!("{} {}", before.settings_digest(), plain.settings_digest()))
}
