//! The audit trail: who signed in, who failed and why, and who changed what.
//!
//! An event is an item like any other, so it is committed in the same transaction as what it records.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Caller, News, Notice, Tenant, Topic, mention};
use crate::aws::store::{Item, ItemKind, Key, Query, SHARDS, Transaction};
use crate::clock::{self, DAY, HOUR, MICROS_A_SECOND};
use crate::field::{Changes, ValueChange};
use crate::limit::{self, Limit};
use crate::secret::random_id;
use crate::{Context, Kind, Result};

const MAX_REASON: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Flow {
    Password,
    EmailCode,
    Oidc,
    Saml,
    TokenExchange,
    AuthCode,
    M2m,
    Passkey,
}

impl Flow {
    /// Whether the person proved it to us, and not to an IdP or a partner.
    pub(crate) fn is_own_proof(self) -> bool {
        matches!(self, Self::Password | Self::EmailCode | Self::Passkey)
    }

    pub(crate) fn is_sso(self) -> bool {
        matches!(self, Self::Oidc | Self::Saml)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum EventType {
    SignIn,
    SignInFailed,
    SignOut,
    /// A person made their own user, with a mailed code.
    SignUp,
    PasswordReset,
    /// A first sign-in through an SSO connection made the user.
    UserCreated,
    /// We ended a session because a spent code or refresh token came back.
    ReplayDetected,
    AdminChange,
    PasswordChanged,
    /// A person changed their own name.
    ProfileChanged,
    FactorAdded,
    FactorRemoved,
    RecoveryCodeUsed,
    RecoveryCodesRenewed,
    /// A synced passkey's counter did not rise. That is usual, and would also be the sign of a copy.
    PasskeyCounterFell,
    /// An SSO connection's last good certificate has 90, 30 or 7 days left.
    CertificateExpiring,
}

/// One entry in a company's trail. People are named by id alone, so deleting a user leaves no name here.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuditEvent {
    pub id: String,
    pub time: String,
    #[serde(rename = "type")]
    pub kind: EventType,
    pub org_id: Uuid,
    #[serde(deserialize_with = "id_in_index_key")]
    pub tmc_id: Uuid,
    /// The `debugIdentifier` of the answer, and the reference on an error page.
    pub request_id: String,
    pub source_address: String,
    /// The user who signed in, failed to, or was changed.
    #[serde(default, deserialize_with = "optional_id_in_index_key", skip_serializing_if = "Option::is_none")]
    pub pid: Option<Uuid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flow: Option<Flow>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The app that was signed in to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id: Option<String>,
    /// The API user who vouched, or the TMC whose code it was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub partner: Option<String>,
    /// The pid or client id of the admin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor: Option<String>,
    /// Such as `user.update`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<String>,
    /// The id of what was changed, or of the SSO connection that was used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    /// The names of the fields that changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<Vec<String>>,
    /// The old and new values of those that are roles, flags or limits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<BTreeMap<String, ValueChange>>,
}

fn id_in_index_key<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Uuid, D::Error> {
    String::deserialize(deserializer)?.split('#').next().unwrap_or_default().parse().map_err(serde::de::Error::custom)
}

fn optional_id_in_index_key<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Uuid>, D::Error> {
    #[derive(Deserialize)]
    struct Id(#[serde(deserialize_with = "id_in_index_key")] Uuid);
    Ok(Option::<Id>::deserialize(deserializer)?.map(|Id(id)| id))
}

/// The trail's item. The table is keyed by company, and its indexes by `tmcId` and `pid`.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Entry {
    #[serde(flatten)]
    pub event: AuditEvent,
    /// The event's type, where release 0.1 has no word for it. `type` then holds one that it can list.
    exact_type: Option<EventType>,
    /// Likewise.
    exact_flow: Option<Flow>,
    /// A [`Notice`], so that a sign-in needs no further item.
    notice: Option<String>,
    /// Ends the keys, so that no company's partition is hot. `None` in an event of release 0.1.
    shard: Option<usize>,
    kept_until: i64,
}

impl Item for Entry {
    const KIND: &ItemKind = &ItemKind::AUDIT_EVENT;

    fn key(&self) -> Key<Self> {
        Key::new(partition(self.event.org_id, self.shard), &self.event.id)
    }

    /// One user's key is never hot. It gets an ending only so that release 0.1, which cannot read the event, does not find it.
    fn index_keys(&self) -> Vec<(&'static str, String)> {
        let by_user = self.event.pid.map(|pid| ("pid", partition(pid, self.shard.map(|_| 0))));
        [("tmcId", partition(self.event.tmc_id, self.shard))].into_iter().chain(by_user).collect()
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.kept_until)
    }
}

fn partition(id: Uuid, shard: Option<usize>) -> String {
    shard.map_or_else(|| id.to_string(), |shard| format!("{id}#{shard}"))
}

impl Entry {
    fn newest_first(index: Option<&'static str>, id: Uuid, shards: usize) -> Vec<Query> {
        let query = |shard| Query { index, descending: true, ..Query::prefix(partition(id, shard), "") };
        (0..shards).map(Some).chain([None]).map(query).collect()
    }

    pub fn of_user(pid: Uuid) -> Vec<Query> {
        Self::newest_first(Some("pid"), pid, 1)
    }

    pub fn of_company(id: Uuid) -> Vec<Query> {
        Self::newest_first(None, id, SHARDS)
    }

    /// With its organisations'.
    pub fn of_tmc(id: Uuid) -> Vec<Query> {
        Self::newest_first(Some("tmcId"), id, SHARDS)
    }

    pub fn kind(&self) -> EventType {
        self.exact_type.unwrap_or(self.event.kind)
    }

    pub fn into_event(self) -> AuditEvent {
        AuditEvent { kind: self.kind(), flow: self.exact_flow.or(self.event.flow), ..self.event }
    }
}

/// Written in place of an event when an address has no account, so that both cases take the same time.
#[derive(Serialize, Deserialize)]
struct Decoy {
    id: String,
    until: i64,
}

impl Item for Decoy {
    const KIND: &ItemKind = &ItemKind::DECOY;

    fn key(&self) -> Key<Self> {
        Key::new(format!("decoy#{}", self.id), "decoy")
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl AuditEvent {
    pub(crate) fn new(cx: &Context, kind: EventType, tenant: Tenant) -> Self {
        let micros = cx.clock.now_micros();
        Self {
            id: format!("{micros:017}-{}", random_id()),
            time: clock::rfc3339(micros / MICROS_A_SECOND),
            kind,
            org_id: tenant.org_id,
            tmc_id: tenant.tmc_id,
            request_id: cx.request_id.clone(),
            source_address: cx.source.to_string(),
            pid: None,
            flow: None,
            reason: None,
            client_id: None,
            partner: None,
            actor: None,
            action: None,
            target: None,
            fields: None,
            changes: None,
        }
    }

    pub(crate) fn change(cx: &Context, caller: &Caller, tenant: Tenant, action: &str, target: impl ToString) -> Self {
        Self { partner: caller.voucher.clone(), ..Self::change_by(cx, caller.id(), tenant, action, target) }
    }

    pub(crate) fn change_by(cx: &Context, actor: String, tenant: Tenant, action: &str, target: impl ToString) -> Self {
        let (actor, action) = (Some(actor), Some(action.to_owned()));
        Self { actor, action, ..Self::new(cx, EventType::AdminChange, tenant).on(target) }
    }

    pub(crate) fn failure(cx: &Context, tenant: Tenant, flow: Flow, reason: &str) -> Self {
        let reason = Some(reason.chars().take(MAX_REASON).collect());
        Self { flow: Some(flow), reason, ..Self::new(cx, EventType::SignInFailed, tenant) }
    }

    pub(crate) fn about(self, pid: Uuid) -> Self {
        Self { pid: Some(pid), ..self }
    }

    pub(crate) fn on(self, target: impl ToString) -> Self {
        Self { target: Some(target.to_string()), ..self }
    }

    pub(crate) fn because(self, reason: &str) -> Self {
        Self { reason: Some(reason.to_owned()), ..self }
    }

    pub(crate) fn with_overlap(self, seconds: i64) -> Self {
        let event = self.with_value("overlapSeconds", seconds);
        if seconds > 0 { event.because(&format!("The old secret works for another {seconds} s.")) } else { event }
    }

    /// For a value that had none before. It goes after [`AuditEvent::with_changes`].
    pub(crate) fn with_value(self, name: &str, value: impl Serialize) -> Self {
        self.with_change(name, None::<()>, value)
    }

    pub(crate) fn with_change(mut self, name: &str, from: impl Serialize, to: impl Serialize) -> Self {
        self.changes.get_or_insert_default().insert(name.to_owned(), ValueChange { from: json!(from), to: json!(to) });
        self
    }

    pub(crate) fn with_changes(self, changes: &Changes) -> Self {
        let fields = Some(changes.fields().iter().map(|name| (*name).to_owned()).collect());
        Self { fields, changes: Some(changes.values().clone()).filter(|values| !values.is_empty()), ..self }
    }

    pub(crate) fn add_to(self, cx: &Context, writes: &mut Transaction) {
        let news = self.news();
        self.add_with(cx, news, writes);
    }

    /// What webhooks hear of the event, where the event alone says it all.
    fn news(&self) -> Option<News> {
        let Self { pid, flow, reason, target, action, fields, .. } = self;
        let (topic, details) = match (self.kind, action.as_deref().and_then(|action| action.strip_prefix("group."))) {
            (EventType::SignInFailed, _) => {
                let reason = reason.as_deref().map(without_addresses);
                (Topic::SignInFailed, json!({"pid": pid, "flow": flow, "reason": reason, "reference": self.request_id}))
            }
            (EventType::CertificateExpiring, _) => {
                (Topic::CertificateExpiring, json!({"connectionId": target, "reason": reason}))
            }
            (_, Some(change)) => {
                (Topic::GroupUpdated, json!({"groupId": target, "change": change, "pid": pid, "fields": fields}))
            }
            _ => return None,
        };
        Some(News::Event { topic, details })
    }

    pub(crate) fn add_with(self, cx: &Context, news: Option<News>, writes: &mut Transaction) {
        use EventType::{AdminChange, ReplayDetected, SignIn, SignInFailed};
        let exact_type =
            Some(self.kind).filter(|kind| !matches!(kind, SignIn | SignInFailed | ReplayDetected | AdminChange));
        let exact_flow = self.flow.filter(|flow| *flow == Flow::Passkey);
        let (kind, flow) = (exact_type.map_or(self.kind, |_| AdminChange), self.flow.filter(|_| exact_flow.is_none()));
        let tenant = Tenant { tmc_id: self.tmc_id, org_id: self.org_id };
        // Every change has an event. Ending a session takes no standing credential.
        if !matches!(self.kind, SignIn | SignInFailed | ReplayDetected | EventType::SignOut) {
            writes.guard = cx.write_guard();
        }
        let reason = self.reason.as_deref().map(|reason| mention::conceal(cx, reason, writes));
        writes.create(&Entry {
            notice: news.map(|news| Notice::text(cx, tenant, vec![news])),
            event: Self { kind, flow, reason, ..self },
            exact_type,
            exact_flow,
            shard: Some(cx.store.shard()),
            kept_until: cx.now() + cx.settings.audit_retention_days * DAY,
        });
    }

    /// Records a failure that anyone can provoke. Past the hour's budget those go to the log alone. Each source has
    /// a share of it, so that one cannot blank a company's trail.
    pub(crate) async fn record_within_budget(self, cx: &Context) -> Result<()> {
        cx.note("FailedSignIns", 1);
        let limit =
            |name, most| Limit { subject: limit::of_company(self.org_id), name, most, window: HOUR, what: "failures" };
        let budget = limit("audited-failures".into(), 500);
        let share = limit(format!("audited-failures#{}", cx.source.network()), 100);
        match budget.spend_with_share(cx, &share, &cx.store.read([budget.key(), share.key()]).await?).await {
            Err(error) if matches!(error.kind(), Kind::TooManyRequests { .. }) => {
                cx.note("unauditedFailure", self.reason);
                return Ok(());
            }
            outcome => outcome?,
        }
        let mut writes = Transaction::new();
        self.add_to(cx, &mut writes);
        cx.store.commit(&writes).await
    }
}

/// A reason may quote what an IdP sent, and webhooks name people by id alone.
fn without_addresses(reason: &str) -> String {
    Vec::from_iter(reason.split(' ').map(|word| if word.contains('@') { "[address]" } else { word })).join(" ")
}

/// Adds a failed password or code to the trail if the address has an account, and a decoy if it has none.
pub(crate) fn add_failure_or_decoy(cx: &Context, event: Option<AuditEvent>, writes: &mut Transaction) {
    cx.note("FailedSignIns", 1);
    match event {
        Some(event) => event.add_to(cx, writes),
        None => {
            writes.create(&Decoy { id: random_id(), until: cx.now() });
        }
    }
}
