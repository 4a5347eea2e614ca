//! One trip to an identity provider and back: single-use, expiring, and bound to the browser that began it.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::identity::Identity;
use super::test_sign_in::{self, Attributes};
use super::{linking, oidc, saml_flow};
use crate::aws::store::{Item, ItemKind, Key, Stored, Transaction, retry};
use crate::clock::MINUTE;
use crate::email::Email;
use crate::records::connection::Provider;
use crate::records::{App, AuditEvent, Connection, Flow, Protocol, Tenant, domain_owners};
use crate::secret::{Digest, random_id};
use crate::session::Browser;
use crate::sign_in::{Hop, PendingRequest, SignInRequest, SignedIn, gate};
use crate::{Context, Error, Kind, Result, Secret};

/// Long enough to enrol a phone there.
const LIFE: i64 = 30 * MINUTE;
/// How long the way back from a SAML IdP may take after its POST.
pub(super) const TICKET_LIFE: i64 = 2 * MINUTE;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Attempt {
    /// Of `state`, or of `RelayState`.
    pub digest: Digest,
    pub connection_id: Uuid,
    pub generation: String,
    pub request_id: String,
    salt: String,
    /// Set once a SAML response has been verified, while its browser is on the way back.
    pub identity: Option<Identity>,
    /// SAML has no `max_age`. If the person authenticated before this time, they go again with `ForceAuthn`.
    pub oldest_proof: Option<i64>,
    /// Of the one response that may be decrypted for this attempt.
    response: Option<Digest>,
    /// Set when the trip is only a test, and signs nobody in.
    test_id: Option<Uuid>,
    pub until: i64,
}

impl Item for Attempt {
    const KIND: &ItemKind = &ItemKind::SSO_ATTEMPT;
    const NEWEST_FORMAT: i64 = 2;

    fn key(&self) -> Key<Self> {
        key_of(&self.digest)
    }

    /// The first release would take a test for a sign-in.
    fn format(&self) -> i64 {
        if self.test_id.is_some() { 2 } else { 1 }
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn key_of(digest: &Digest) -> Key<Attempt> {
    Key::new(format!("attempt#{digest}"), "attempt")
}

impl Attempt {
    /// The nonce, the PKCE verifier or the SAML request id. It takes both the table's salt and the browser's state.
    pub fn derive(&self, state: &Secret, purpose: &str) -> String {
        Digest::keyed(state.expose(), format!("{purpose} {}", self.salt)).to_string()
    }
}

/// Sends the browser to the IdP. `writes` must save `request`, and is committed with the attempt.
pub(crate) async fn begin(
    cx: &Context,
    connection_id: Uuid,
    request: &SignInRequest,
    hint: Option<&Email>,
    writes: Transaction,
) -> Result<Hop> {
    let connection = cx.store.get(&Connection::key_of(connection_id)).await?;
    let connection =
        connection.filter(|connection| connection.is_active).ok_or_else(|| Error::not_found("active connection"))?;
    leave_for(cx, &connection, request, hint, None, writes).await
}

pub(super) async fn leave_for(
    cx: &Context,
    connection: &Connection,
    request: &SignInRequest,
    hint: Option<&Email>,
    test_id: Option<Uuid>,
    mut writes: Transaction,
) -> Result<Hop> {
    let state = Secret::generate("")?;
    cx.set_page_owner(Some(connection.owner.org_id));
    let attempt = Attempt {
        digest: state.digest(),
        test_id,
        connection_id: connection.id,
        generation: connection.generation.clone(),
        request_id: request.id.clone(),
        salt: random_id(),
        identity: None,
        response: None,
        oldest_proof: request.max_age.filter(|_| !request.force_login).map(|age| cx.now().saturating_sub_unsigned(age)),
        until: cx.now() + LIFE,
    };
    let hop = match &connection.provider {
        Provider::Draft { .. } => return Err(Error::not_found("active connection")),
        Provider::Oidc(provider) => oidc::authorization_hop(cx, connection, provider, &attempt, &state, hint, request)?,
        Provider::Saml(provider) => {
            saml_flow::request_hop(cx, connection, provider, &attempt, &state, request.force_login).await?
        }
    };
    // The time at the IdP comes on top of the time on our own page.
    let mut extended = request.clone();
    extended.until = attempt.until + TICKET_LIFE;
    writes.put(&extended);
    cx.store.commit(writes.create(&attempt)).await?;
    Ok(hop)
}

/// Goes on from the sign-in page, once the person has given an address whose domain has a connection.
pub async fn continue_with_address(cx: &Context, request_id: &str, email: &str, browser: &Browser) -> Result<Hop> {
    let email = Email::parse("email", email)?;
    let owner = domain_owners::find(cx, &email).await?;
    let route = owner.as_ref().and_then(|owner| owner.connection_for(email.domain()));
    let route = route.ok_or_else(|| Error::invalid("email", "is in a domain without an SSO connection"))?;
    go_on(cx, request_id, route.id, Some(&email), browser).await
}

/// Goes to the IdP again, which answered from a session that was too old for the app.
pub async fn continue_with_fresh_proof(
    cx: &Context,
    request_id: &str,
    connection_id: Uuid,
    browser: &Browser,
) -> Result<Hop> {
    go_on(cx, request_id, connection_id, None, browser).await
}

async fn go_on(
    cx: &Context,
    request_id: &str,
    connection_id: Uuid,
    hint: Option<&Email>,
    browser: &Browser,
) -> Result<Hop> {
    SignInRequest::count_start(cx).await?;
    retry(|| async {
        let seen = PendingRequest::resume(cx, request_id, browser).await?.request;
        let mut request = seen.item.clone();
        request.force_login |= hint.is_none();
        let mut writes = Transaction::new();
        writes.replace(&seen, &request);
        begin(cx, connection_id, &request, hint, writes).await
    })
    .await
}

/// A sign-in that no app asked for, as after a click on the IdP's tile. It ends on the account page.
pub async fn start_afresh(cx: &Context, connection_id: Uuid, binding: &Secret) -> Result<Hop> {
    SignInRequest::count_start(cx).await?;
    let request = SignInRequest::new(cx, App::BUILT_IN, binding);
    let mut writes = Transaction::new();
    writes.create(&request);
    begin(cx, connection_id, &request, None, writes).await
}

/// How a trip to an IdP ended well.
pub enum Arrival {
    SignedIn(SignedIn),
    /// The URL of a test's result.
    Tested(String),
}

impl Arrival {
    pub(super) fn signed_in(self) -> Result<SignedIn> {
        match self {
            Self::SignedIn(signed_in) => Ok(signed_in),
            Self::Tested(_) => Err(Error::invalid("state", "belongs to a test, which signs nobody in")),
        }
    }
}

/// An open attempt that came back on its own connection's URL.
pub(super) struct ReturningAttempt {
    pub attempt: Stored<Attempt>,
    pub connection: Stored<Connection>,
}

pub(super) fn unknown() -> Error {
    Error::invalid("request", "has expired or is finished; start again from the app")
}

impl ReturningAttempt {
    pub async fn find(cx: &Context, connection_id: Uuid, state: &Secret) -> Result<Option<Self>> {
        let (attempt_key, connection_key) = (key_of(&state.digest()), Connection::key_of(connection_id));
        let found = cx.store.read([attempt_key.any(), connection_key.any()]).await?;
        cx.set_page_owner(found.get(&connection_key)?.map(|connection| connection.owner.org_id));
        let both = found.get(&attempt_key)?.zip(found.get(&connection_key)?);
        let both = both.filter(|(attempt, connection)| {
            attempt.connection_id == connection.id && attempt.generation == connection.generation
        });
        Ok(both.map(|(attempt, connection)| Self { attempt, connection }))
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

    /// Signs in the person whom the IdP named, and spends the attempt in the same transaction.
    pub async fn sign_in(&self, cx: &Context, identity: &Identity, browser: &Browser) -> Result<Arrival> {
        if let Some(id) = self.attempt.test_id {
            PendingRequest::resume(cx, &self.attempt.request_id, browser).await?;
            let switched_on = Connection { is_active: true, ..self.connection.item.clone() };
            let (unused, _) = retry(|| linking::authenticate(cx, &switched_on, identity, self.flow())).await?;
            return test_sign_in::finish(cx, id, &self.attempt, Ok(unused.account.user.email))
                .await
                .map(Arrival::Tested);
        }
        retry(|| async {
            let attempt = cx.store.get(&self.attempt.key()).await?.ok_or_else(unknown)?;
            let pending = PendingRequest::resume(cx, &attempt.request_id, browser).await?;
            let (mut authenticated, mails) = linking::authenticate(cx, &self.connection, identity, self.flow()).await?;
            authenticated.writes.delete(&attempt);
            let signed_in = gate::to_browser(cx, authenticated, &pending).await?;
            mails.send(cx).await;
            Ok(Arrival::SignedIn(signed_in))
        })
        .await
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
            Err(error) if !matches!(error.kind(), Kind::Unavailable | Kind::Raced) => error,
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
