//! What others are to hear of a change. It is written in the change's own transaction, to the audit table, whose stream
//! takes it to `events`. So a change that did not happen is never announced, and one that did always is.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Tenant;
use crate::Context;
use crate::aws::store::{Item, ItemKind, Key, Transaction};
use crate::clock::DAY;
use crate::secret::{random_id, short_id};

/// The type of an event that a webhook can ask for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
pub(crate) enum Topic {
    #[serde(rename = "user.created")]
    UserCreated,
    #[serde(rename = "user.updated")]
    UserUpdated,
    #[serde(rename = "user.deactivated")]
    UserDeactivated,
    #[serde(rename = "user.reactivated")]
    UserReactivated,
    #[serde(rename = "user.deleted")]
    UserDeleted,
    #[serde(rename = "group.updated")]
    GroupUpdated,
    #[serde(rename = "session.started")]
    SessionStarted,
    #[serde(rename = "sign_in.failed")]
    SignInFailed,
    #[serde(rename = "connection.certificate_expiring")]
    CertificateExpiring,
}

impl Topic {
    pub const ALL: [Self; 9] = [
        Self::UserCreated,
        Self::UserUpdated,
        Self::UserDeactivated,
        Self::UserReactivated,
        Self::UserDeleted,
        Self::GroupUpdated,
        Self::SessionStarted,
        Self::SignInFailed,
        Self::CertificateExpiring,
    ];
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub(crate) enum News {
    /// `details` names people by id alone, like the audit log, so that deleting a user leaves no name behind.
    Event {
        topic: Topic,
        details: Value,
    },
    SessionEnded(EndedSession),
    /// Any of the user's sessions may have ended.
    UserSignedOut {
        pid: Uuid,
    },
    /// Any session in the company may have ended, and for a TMC in its organisations.
    CompanySignedOut,
    /// A task that is in the queue already, and should not wait for the next scheduled run.
    Queued {
        recipient: String,
        id: String,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct EndedSession {
    pub pid: Uuid,
    pub sid: Uuid,
    /// The registered apps that it signed in to.
    pub client_ids: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Notice {
    /// In microseconds.
    pub at: i64,
    pub salt: String,
    pub tenant: Tenant,
    pub news: Vec<News>,
}

/// Carries a notice that rides on no audit event. Only the stream reads it.
#[derive(Serialize, Deserialize)]
struct Carrier {
    id: String,
    notice: String,
    until: i64,
}

impl Item for Carrier {
    const KIND: &ItemKind = &ItemKind::NOTICE;

    fn key(&self) -> Key<Self> {
        Key::new(format!("notice#{}", self.id), "notice")
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl Notice {
    /// As the attribute `notice` holds it.
    pub(super) fn text(cx: &Context, tenant: Tenant, news: Vec<News>) -> String {
        json!(Self { at: cx.clock.now_micros(), salt: short_id(), tenant, news }).to_string()
    }
}

impl News {
    pub fn add_to(self, cx: &Context, tenant: Tenant, writes: &mut Transaction) {
        Self::add_all(cx, tenant, vec![self], writes);
    }

    pub fn add_all(cx: &Context, tenant: Tenant, news: Vec<Self>, writes: &mut Transaction) {
        if !news.is_empty() {
            writes.create(&Carrier { id: random_id(), notice: Notice::text(cx, tenant, news), until: cx.now() + DAY });
        }
    }

    pub fn user_updated(pid: Uuid, fields: &[&str]) -> Self {
        Self::Event { topic: Topic::UserUpdated, details: json!({"pid": pid, "fields": fields}) }
    }
}
