//! From a right password or mailed code to the gate: pausing for a factor or for the offer of a passkey, and going on.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::progress::{self, Progress, Resumed, Step};
use super::{Destination, Outcome, gate};
use crate::aws::store::{Found, Item, ItemKind, Key, Stored, Transaction};
use crate::clock::DAY;
use crate::people::{self, Mails, OwnChange};
use crate::records::{Factors, Login, PasswordHash, User};
use crate::session::{Account, Authenticated, OwnProof, Proof, UsedFactor};
use crate::{Context, Error, Kind, NextStep, Result, Secret};

const OFFER_REMEMBERED: i64 = 10 * 365 * DAY;

/// A person who has proved something to us, on their way to the gate.
pub(crate) struct Applicant {
    pub account: Account,
    pub proof: OwnProof,
    /// What the proof spends. It is committed whether the sign-in pauses or ends.
    pub writes: Transaction,
    /// The login as it was read, and as it is to be stored. `None` for a sign-up, whose `writes` create it.
    pub login: Option<(Stored<Login>, Login)>,
    /// A reset's. It is set only once no step is missing.
    pub new_password: Option<PasswordHash>,
}

impl Applicant {
    /// `found` is any earlier read, which saves reading the login's users again.
    pub async fn proceed(
        mut self,
        cx: &Context,
        mut found: Found,
        destination: &Destination,
        may_offer_passkey: bool,
    ) -> Result<Outcome> {
        let factors = self.login.as_ref().map(|(_, login)| login.factors.clone()).unwrap_or_default();
        if let Some(step) = gate::missing_step(&self.account, &self.proof) {
            return Err(refusal_for(step, &self.pause(cx, destination, &factors, step).await?, &factors));
        }
        let mut mails = Mails::default();
        if let (Some(password), Some((before, mut login))) = (self.new_password.take(), self.login.take()) {
            (login.password, login.proved_at) = (Some(password), Some(cx.clock.now_micros()));
            cx.store.read_more(&mut found, [User::key_of(self.account.user.pid).any()]).await?;
            let (reset, writes) = (OwnChange::ResetPassword, std::mem::take(&mut self.writes));
            let staged = people::stage_own(cx, (&self.account, found), (&before, login), reset, writes).await?;
            (self.account.user, self.writes, mails) = (staged.user, staged.writes, staged.mails);
        }
        let offer = PasskeyOffer { pid: self.account.user.pid, until: cx.now() + OFFER_REMEMBERED };
        let could_offer =
            may_offer_passkey && destination.request_id().is_some() && factors.passkeys().next().is_none();
        let is_asked_for = could_offer && destination.wants_more_than(self.proof.factor);
        let outcome = if is_asked_for || could_offer && cx.store.get(&offer.key()).await?.is_none() {
            self.writes.put(&offer);
            Outcome::PasskeyOffer(self.pause(cx, destination, &factors, Step::ConsiderPasskey).await?)
        } else {
            let Self { account, proof, writes, .. } = self;
            destination.finish(cx, Authenticated { account, proof: Proof::Own(Box::new(proof)), writes }).await?
        };
        mails.send(cx).await;
        Ok(outcome)
    }

    async fn pause(mut self, cx: &Context, destination: &Destination, factors: &Factors, step: Step) -> Result<Secret> {
        let token = Secret::generate("airside_mt_")?;
        let User { pid, tenant, email, .. } = self.account.user.clone();
        self.writes.create(&Progress {
            digest: token.digest(),
            step,
            email,
            pid,
            tenant,
            client_id: destination.client_id().to_owned(),
            request_id: destination.request_id().map(str::to_owned),
            flow: self.proof.flow,
            is_mailbox_proved: self.proof.is_mailbox_proved,
            factor: self.proof.factor.map(|used| used.kind),
            factor_basis: self.proof.factor.map(|used| used.basis),
            new_password: self.new_password,
            revocation_digest: progress::revocation_digest(&self.account, factors),
            until: cx.now() + progress::LIFE,
            extensions: 0,
        });
        cx.store.commit(&self.writes).await.map(|()| token)
    }
}

fn refusal_for(step: Step, token: &Secret, factors: &Factors) -> Error {
    let error = match step {
        Step::ProveFactor => Error::new(Kind::MfaRequired, "Send the mfaToken, with a second factor, to /v2/auth/mfa."),
        _ => Error::new(
            Kind::MfaEnrolmentRequired,
            "The company requires a second factor. Add one at /v2/factors, with the mfaToken.",
        ),
    };
    let factors = factors.types().into_iter().map(|kind| kind.name()).collect();
    error.with_next_step(NextStep { token: token.expose().to_owned(), factors })
}

impl Resumed {
    /// Spends the token. `login` is as the factor's use has left it, and `writes` has that change.
    pub async fn go_on(
        self,
        cx: &Context,
        destination: &Destination,
        (login, mut writes): (Login, Transaction),
        factor: Option<UsedFactor>,
        may_offer_passkey: bool,
    ) -> Result<Outcome> {
        let Self { progress, login: before, account, mut found } = self;
        let proof = OwnProof {
            flow: progress.flow,
            is_mailbox_proved: progress.is_mailbox_proved,
            domain_owner: Account::domain_owner(cx, &mut found, std::slice::from_ref(&account)).await?,
            login_has_factors: login.factors.any(),
            factor: factor.or(progress.used_factor()),
        };
        writes.delete(&progress).rely_on(&before);
        let applicant = Applicant {
            account,
            proof,
            writes,
            login: Some((before, login)),
            new_password: progress.item.new_password,
        };
        applicant.proceed(cx, found, destination, may_offer_passkey).await
    }
}

/// Notes that a user has been offered a passkey, so that it happens once.
#[derive(Serialize, Deserialize)]
struct PasskeyOffer {
    pid: Uuid,
    until: i64,
}

impl Item for PasskeyOffer {
    const KIND: &ItemKind = &ItemKind::PASSKEY_OFFER;

    fn key(&self) -> Key<Self> {
        Key::new(format!("user#{}", self.pid), "passkey-offer")
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}
