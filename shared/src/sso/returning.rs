//! The way back from an identity provider: from an open attempt to a session, a test's verdict, or a refusal.

use uuid::Uuid;

use super::attempt::{Arrival, Attempt, key_of, unknown};
use super::identity::Identity;
use super::linking;
use super::test_sign_in::{self, Attributes};
use crate::aws::store::{Item, Stored, Transaction, retry};
use crate::clock::MINUTE;
use crate::records::{AuditEvent, Connection, Flow, Protocol, Tenant};
use crate::secret::Digest;
use crate::session::Browser;
use crate::sign_in::{PendingRequest, gate};
use crate::{Context, Error, Kind, Result, Secret};

const TIME_TO_CHOOSE: i64 = 10 * MINUTE;

/// An open attempt that came back on its own connection's URL.
pub(super) struct ReturningAttempt {
    pub attempt: Stored<Attempt>,
    /// For a test of unsaved settings, with those.
    pub connection: Connection,
}

impl ReturningAttempt {
    pub async fn find(cx: &Context, connection_id: Uuid, state: &Secret) -> Result<Option<Self>> {
        let (attempt_key, connection_key) = (key_of(&state.digest()), Connection::key_of(connection_id));
        let found = cx.store.read([attempt_key.any(), connection_key.any()]).await?;
        cx.set_page_owner(found.get(&connection_key)?.map(|connection| connection.owner.org_id));
        let Some((attempt, saved)) = found.get(&attempt_key)?.zip(found.get(&connection_key)?) else { return Ok(None) };
        let connection = match attempt.test_id {
            Some(id) => test_sign_in::unsaved_settings(cx, id).await?.unwrap_or(saved.item),
            None => saved.item,
        };
        let is_own = attempt.connection_id == connection_id && attempt.generation == connection.generation;
        Ok(is_own.then_some(Self { attempt, connection }))
    }

    /// Ties the attempt to one response before any of it is decrypted, so that racers do not get a try each. The same
    /// response may come again, as it does after an outage.
    pub async fn commit_to(self, cx: &Context, response: Digest) -> Result<Self> {
        if self.attempt.response.is_none() {
            let tied = Attempt { response: Some(response.clone()), ..self.attempt.item.clone() };
            match cx.store.commit(Transaction::new().replace(&self.attempt, &tied)).await {
                Err(error) if *error.kind() != Kind::Raced => return Err(error),
                _ => {}
            }
        }
        let attempt = cx.store.get(&self.attempt.key()).await?.filter(|attempt| attempt.response == Some(response));
        Ok(Self { attempt: attempt.ok_or_else(unknown)?, ..self })
    }

    /// Signs in the person whom the IdP named, and spends the attempt in the same transaction. Where they have several
    /// users and `pid` names none, the attempt keeps what the IdP said until they have chosen.
    pub async fn sign_in(
        &self,
        cx: &Context,
        identity: &Identity,
        pid: Option<Uuid>,
        browser: &Browser,
    ) -> Result<Arrival> {
        if let Some(id) = self.attempt.test_id {
            PendingRequest::resume(cx, &self.attempt.request_id, browser).await?;
            return self.judge_test(cx, id, identity).await.map(Arrival::Tested);
        }
        retry(|| async {
            let attempt = cx.store.get(&self.attempt.key()).await?.ok_or_else(unknown)?;
            let pending = PendingRequest::resume(cx, &attempt.request_id, browser).await?;
            let wanted = pid.or(pending.request.expected_pid);
            let (mut authenticated, mails) =
                match linking::authenticate(cx, &self.connection, identity, self.flow(), wanted).await {
                    Err(choice) if is_choice(&choice) => return park(cx, &attempt, identity).await.and(Err(choice)),
                    outcome => outcome?,
                };
            authenticated.writes.delete(&attempt);
            let signed_in = gate::to_browser(cx, authenticated, &pending).await?;
            mails.send(cx).await;
            Ok(Arrival::SignedIn(signed_in))
        })
        .await
    }

    async fn judge_test(&self, cx: &Context, id: Uuid, identity: &Identity) -> Result<String> {
        let switched_on = &Connection { is_active: true, ..self.connection.clone() };
        let try_as = |pid| retry(move || linking::authenticate(cx, switched_on, identity, self.flow(), pid));
        let (unused, _) = match try_as(None).await {
            Err(error) => match error.kind() {
                Kind::ProfileSelectionRequired(profiles) => try_as(profiles.first().map(|profile| profile.pid)).await?,
                _ => return Err(error),
            },
            Ok(passed) => passed,
        };
        test_sign_in::finish(cx, id, &self.attempt, Ok(unused.account.user.email)).await
    }

    /// What the IdP said, for a test to show.
    pub async fn note_attributes(&self, cx: &Context, said: impl FnOnce() -> Attributes) -> Result<()> {
        match self.attempt.test_id {
            Some(id) => test_sign_in::note_attributes(cx, id, said()).await,
            None => Ok(()),
        }
    }

    fn flow(&self) -> Flow {
        match self.connection.provider.protocol() {
            Protocol::Oidc => Flow::Oidc,
            Protocol::Saml => Flow::Saml,
        }
    }

    /// Refuses any browser but the one that began, for which the attempt stays open.
    pub async fn require_own_browser(&self, cx: &Context, browser: &Browser) -> Result<()> {
        match PendingRequest::resume(cx, &self.attempt.request_id, browser).await {
            Err(error) if !error.is_outage() => self.audit(cx, &error).await.and(Err(error)),
            outcome => outcome.map(drop),
        }
    }

    async fn audit(&self, cx: &Context, error: &Error) -> Result<()> {
        let (owner, id_named) = (self.connection.owner, |name| error.parameter(name)?.parse::<Uuid>().ok());
        // The event is the owner's to read, so it names nobody of a sister company.
        let is_within_reach = id_named("orgId").is_some_and(|org_id| owner.covers(Tenant { org_id, ..owner }));
        let event = AuditEvent {
            pid: id_named("pid").filter(|_| is_within_reach),
            target: Some(self.connection.id.to_string()),
            ..AuditEvent::failure(cx, owner, self.flow(), error.message())
        };
        event.record_within_budget(cx).await
    }

    /// Ends a failed attempt. The reason goes to the company's trail, and the person gets only a reference to it.
    /// A failed test keeps the reason itself, and goes on to `result_page`.
    pub async fn record_if_failed<T>(
        &self,
        cx: &Context,
        outcome: Result<T>,
        result_page: fn(String) -> T,
    ) -> Result<T> {
        let error = match outcome {
            Err(error) if !matches!(error.kind(), Kind::Unavailable | Kind::Raced) && !is_choice(&error) => error,
            outcome => return outcome,
        };
        if let Some(id) = self.attempt.test_id {
            return test_sign_in::finish(cx, id, &self.attempt, Err(error.message().to_owned())).await.map(result_page);
        }
        cx.store.commit(Transaction::new().discard(&self.attempt)).await?;
        self.audit(cx, &error).await?;
        let kind = if error.is_outage() { Kind::PartnerUnavailable } else { Kind::Forbidden };
        let refusal = Error::new(kind, "Your company's sign-in did not succeed.").with_detail("see the audit trail");
        Err(refusal.with_parameter("request", &self.attempt.request_id))
    }
}

fn is_choice(error: &Error) -> bool {
    matches!(error.kind(), Kind::ProfileSelectionRequired(_))
}

/// The time runs from the first showing, so that reloading the page does not keep the IdP's word alive.
async fn park(cx: &Context, attempt: &Stored<Attempt>, identity: &Identity) -> Result<()> {
    if attempt.is_choosing {
        return Ok(());
    }
    let mut parked = attempt.item.clone();
    (parked.identity, parked.is_choosing, parked.until) = (Some(identity.clone()), true, cx.now() + TIME_TO_CHOOSE);
    cx.store.commit(Transaction::new().replace(attempt, &parked)).await
}
