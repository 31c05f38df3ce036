# fish completion for stepupctl(1)

# The command and its operands so far, without options and their values.
function __stepupctl_words
    set -l is_value no
    for word in (commandline -opc)[2..]
        if test $is_value = yes
            set is_value no
        else if contains -- $word --{appid,event,factor,for,key-file,label,max-age,origin} \
                --{reason,service,since,user,grace,confirm-within,from,role,uses}
            set is_value yes
        else
            string match -v -- '-*' $word
        end
    end
end

# Whether the command is one of these.
function __stepupctl_in
    set -l words (__stepupctl_words)
    contains -- "$words[1]" $argv
end

# Whether the words so far are exactly one of these.
function __stepupctl_after
    set -l words (__stepupctl_words)
    contains -- "$words" $argv
end

function __stepupctl_ids
    stepupctl list 2>/dev/null | string replace -rf '^(\S+) +(\S+) +active .*' '$1\t$2'
end

set -l c complete -c stepupctl
set -l command $c -n '__stepupctl_after ""' -a

$c -f
$c -l json -d 'Print the result as JSON'
$c -l help -d 'Describe the command'
$c -n '__stepupctl_after ""' -l version -d 'Print the version'

$command enroll -d 'Add a second factor'
$command status -d 'Show your ticket and the time left'
$command list -d 'Show your credentials'
$command revoke -d 'Remove one credential'
$command recovery -d 'Replace your recovery codes'
$command verify -d 'Prove a factor now, for this terminal'
$command lock -d 'Drop all your tickets'
$command check -d 'Say whether you would pass now'
$command run -d 'Step up if needed, then run a command'
$command init -d 'Enrol yourself, and protect SSH and every way to root'
$command setup -d 'Add the module to PAM stacks, or take it out'
$command doctor -d 'Find what is wrong or unprotected'
$command config -d 'Check, show or change the configuration'
$command invite -d 'Make a one-use token for enrolling'
$command unlock -d 'End the wait after wrong codes'
$command reset -d 'Revoke all the credentials of a user'
$command adopt -d 'Keep credentials after a rename'
$command bypass -d 'Ask nobody, for a while'
$command audit -d 'Print the audit log'
$command report -d 'Show who is enrolled with what'
$command import -d 'Take over credentials'
$command export -d 'Write credentials to an encrypted bundle'
$command fleet -d 'Share credentials with other machines'

$c -n '__stepupctl_after enroll' -a 'totp fido2 ssh-key yubikey'
$c -n '__stepupctl_after revoke' -a '(__stepupctl_ids)'
$c -n '__stepupctl_after run' -a '(__fish_complete_command)'
$c -n '__stepupctl_in setup' -a 'sudo sshd su doas login passwd polkit-1 cockpit'
$c -n '__stepupctl_after config' -a 'check show edit set unset'
$c -n '__stepupctl_after "config set"; or __stepupctl_after "config unset"' \
    -a '(stepupctl config show 2>/dev/null | string match -r "^\w+(?= =)")'
$c -n '__stepupctl_in config' -l file -d 'Change this file in conf.d' \
    -xa '(command ls /etc/stepup/conf.d)'
$c -n '__stepupctl_in config' -l yes -d 'Save even a change that shuts you out'
$c -n '__stepupctl_after "config edit"' -a '(command ls /etc/stepup/conf.d)'
$c -n '__stepupctl_after invite unlock reset adopt' -a '(__fish_complete_users)'
$c -n '__stepupctl_after import' -a 'google-authenticator u2f oath stepup'
$c -n '__stepupctl_after fleet' -a 'join status leave push hosts token remove unlock'
$c -n '__stepupctl_after "enroll ssh-key" export "import "{google-authenticator,u2f,oath,stepup}' -F

$c -n '__stepupctl_in enroll status list revoke recovery verify lock check run audit import export fleet' \
    -l user -xa '(__fish_complete_users)' -d 'For this user'
$c -n '__stepupctl_in status verify check run config' \
    -l service -xa '(command ls /etc/pam.d)' -d 'Apply the policy of this PAM service'
$c -n '__stepupctl_in verify check run' \
    -l factor -xa 'totp fido2 yubikey recovery' -d 'Accept only these factors'
$c -n '__stepupctl_in check run' -l max-age -x -d 'Accept no older proof'
$c -n '__stepupctl_in enroll' -l label -x -d 'A name for the credential'
$c -n '__stepupctl_in enroll' -l secret-stdin -d 'Take a secret or URI from standard input'
$c -n '__stepupctl_in revoke init setup fleet' -l yes -d 'Do not ask'
$c -n '__stepupctl_in init setup import' -l dry-run -d 'Show what would happen, and change nothing'
$c -n '__stepupctl_in init setup' -l require-code -d 'sshd: ask for a code after a key too'
$c -n '__stepupctl_in setup' -l replace -d 'Switch off other second-factor modules'
$c -n '__stepupctl_in setup' -l undo -d 'Take back what setup did'
$c -n '__stepupctl_in setup' -l all -d 'With --undo: remove hand-written lines too'
$c -n '__stepupctl_in init setup' -l confirm-within -x -d 'Roll back unless confirmed in time'
$c -n '__stepupctl_in setup' -l confirm -d 'Keep the last change'
$c -n '__stepupctl_in setup' -l roll-back -d 'Restore the files of an unconfirmed change'
$c -n '__stepupctl_in setup' -l wait -d 'With --roll-back: wait for the deadline first'
$c -n '__stepupctl_in init' -l grace -x -d 'How long others have to enrol'
$c -n '__stepupctl_in invite bypass fleet' -l for -x -d 'How long it lasts'
$c -n '__stepupctl_in reset' -l forget -d 'Erase the history too'
$c -n '__stepupctl_in adopt' -l from -x -d 'In a fleet: the earlier name'
$c -n '__stepupctl_in bypass' -l reason -x -d 'Why, for the log'
$c -n '__stepupctl_in bypass' -l end -d 'End it now'
$c -n '__stepupctl_in audit report' -l since -x -d 'Only events from then on'
$c -n '__stepupctl_in audit' -l event -d 'Only events of this name' -xa 'auth account session
    password challenge check enroll revoke recovery lock invite unlock reset adopt setup import
    export bypass bypass_end config_edit rollback grace config ticket helper request
    suppressed fleet outage'
$c -n '__stepupctl_in audit' -l fleet -d 'Read the central log'
$c -n '__stepupctl_in report' -l csv -d 'Print one row for each account'
$c -n '__stepupctl_in import export' -l key-file -rF -d 'Take the passphrase from a file'
$c -n '__stepupctl_in import' -l origin -x -d 'u2f: the origin of the keys'
$c -n '__stepupctl_in import' -l appid -x -d 'u2f: the appid of the keys'
$c -n '__stepupctl_in fleet' -l push -d 'join: also upload the local credentials'
$c -n '__stepupctl_in fleet' -l role -xa 'member enroll admin' -d 'token: the role that it gives'
$c -n '__stepupctl_in fleet' -l uses -x -d 'token: how many hosts it serves'
