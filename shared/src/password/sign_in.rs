//! Signing in with a password. Known and unknown addresses take the same steps, in the same order.

use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::WrongPasswords;
use super::plain::Password;
use crate::aws::store::{Found, Stored, Transaction, retry};
use crate::clock::MINUTE;
use crate::email::Email;
use crate::limit::{self, Limit};
use crate::records::{AuditEvent, Company, Flow, Login, PasswordHash, add_failure_or_decoy, domain_owners};
use crate::session::{Account, Browser, OwnProof};
use crate::sign_in::{Applicant, Destination, Outcome, destination};
use crate::{Context, Error, Result, Secret};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LoginRequest {
    client_id: String,
    email: String,
    password: Secret,
    /// Which user, where the address is shared.
    pid: Option<Uuid>,
    /// From `/login?request=`. Needs that browser's cookie, and turns the answer into `{redirectTo}`.
    pub request: Option<String>,
    /// For the hosted page: where the person has never been offered a passkey, answer with `passkeyOffer`.
    #[serde(default)]
    offer_passkey: bool,
}

pub async fn run(cx: &Context, request: &LoginRequest, browser: &Browser) -> Result<Outcome> {
    let email = Email::parse("email", &request.email)?;
    let password = Password::parse(&request.password)?;
    retry(|| async {
        let destination = Destination::find(cx, &request.client_id, request.request.as_deref(), browser);
        let (destination, found) = tokio::try_join!(destination, read_login_and_limits(cx, &email))?;
        let verified = verify(cx, &found, &email, &password, &destination, request.pid).await?;

        // The verdict is written while the tokens are signed. Until it is, nothing is committed and nothing is answered.
        let (wrong, (writes, release)) = (found.get(&WrongPasswords::key_of(&email))?, Transaction::held());
        let verdict = async {
            WrongPasswords::record(cx, &email, wrong, true, |_, _| {}).await.map(|()| release.send_replace(true))
        };
        let rest = async {
            verified
                .into_applicant(&password, writes)
                .await?
                .proceed(cx, found, &destination, request.offer_passkey)
                .await
        };
        tokio::try_join!(verdict, async { Ok(rest.await) })?.1
    })
    .await
}

/// A right password, and the users whom it opens.
struct Verified {
    login: Stored<Login>,
    accounts: Vec<Account>,
    domain_owner: Option<Company>,
}

fn limit_by_source(cx: &Context) -> Limit {
    let (subject, most) = (limit::of_source(cx.source), cx.settings.wrong_passwords_per_source);
    Limit { subject, name: "wrong-passwords".into(), most, window: 10 * MINUTE, what: "wrong passwords" }
}

async fn read_login_and_limits(cx: &Context, email: &Email) -> Result<Found> {
    let keys = [Login::key_of(email).any(), WrongPasswords::key_of(email).any(), limit_by_source(cx).key()];
    cx.store.read(keys.into_iter().chain(domain_owners::key_if_needed(cx, email))).await
}

/// A refusal is written down here, and a success by the caller.
async fn verify(
    cx: &Context,
    found: &Found,
    email: &Email,
    password: &Password,
    destination: &Destination,
    pid: Option<Uuid>,
) -> Result<Verified> {
    let (login, wrong, by_source) =
        (found.get(&Login::key_of(email))?, found.get(&WrongPasswords::key_of(email))?, limit_by_source(cx));
    by_source.check(cx, found)?;
    wrong.iter().try_for_each(|wrong| wrong.check(cx))?;

    let hash = login.as_ref().and_then(|login| login.password.as_ref());
    let (is_right, (mut accounts, domain_owner)) = tokio::try_join!(
        PasswordHash::verify(hash, password),
        destination::read_accounts(cx, found, email, login.as_deref())
    )?;
    let recorded_for = login.as_ref().and_then(|login| login.user_to_record(pid, &accounts));
    let has_active_user = !accounts.is_empty();
    accounts.retain(|account| !domain_owner.as_ref().is_some_and(|owner| owner.governs(&account.user)));
    let uses_sso = has_active_user && accounts.is_empty();
    let accounts = destination.narrow(accounts, pid);
    let failure = match () {
        () if uses_sso => Some("Password sign-in is off: the domain has an SSO connection."),
        () if hash.is_none() => Some("No password is set."),
        () if !is_right => Some("Wrong password."),
        () if !has_active_user => Some("The user or their company is deactivated."),
        () if accounts.is_empty() => Some("The app or the pid does not fit the user."),
        () => None,
    };

    let (None, Some(login)) = (failure, &login) else {
        let audit = |writes: &mut Transaction, locks_out: bool| {
            let lock_out =
                if locks_out { " Further tries are refused until a wait ends, a reset or an unlock." } else { "" };
            let reason = format!("{}{lock_out}", failure.unwrap_or_default());
            let event = |(pid, tenant)| AuditEvent::failure(cx, tenant, Flow::Password, &reason).about(pid);
            add_failure_or_decoy(cx, recorded_for.map(event), writes);
        };
        let (recorded, counted) =
            tokio::join!(WrongPasswords::record(cx, email, wrong, false, audit), by_source.spend(cx, found));
        recorded.and(counted)?;
        return Err(Error::unauthenticated("The e-mail address or password is wrong."));
    };
    Ok(Verified { login: login.clone(), accounts, domain_owner })
}

impl Verified {
    async fn into_applicant(self, password: &Password, mut writes: Transaction) -> Result<Applicant> {
        let Self { login, accounts, domain_owner } = self;
        let account = destination::choose(accounts)?;
        if login.password.as_ref().is_some_and(PasswordHash::is_outdated) {
            writes.replace(&login, &Login { password: Some(PasswordHash::new(password).await?), ..login.item.clone() });
        } else {
            // A reset that lands while the hash runs must not leave the old password a session.
            writes.rely_on(&login);
        }
        // A company speaks for the addresses in a domain that it has claimed, as its IdP would.
        let is_mailbox_proved = login.proved_at.is_some() || account.company.owns_domain(login.email.domain());
        let proof = OwnProof {
            flow: Flow::Password,
            is_mailbox_proved,
            domain_owner,
            login_has_factors: login.factors.any(),
            factor: None,
        };
        Ok(Applicant { account, proof, writes, login: Some((login.clone(), login.item)), new_password: None })
    }
}
