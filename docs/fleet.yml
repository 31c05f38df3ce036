# Installs pam_stepup and turns on MFA. With stepup_servers and stepup_token, each machine joins a
# fleet: see fleet.md. Otherwise it imports a bundle, with stepup_passphrase: see bundles.md.
- name: Require a second factor for sudo and SSH
  hosts: all
  become: true
  gather_facts: false
  vars:
    stepup_package: libpam-stepup.deb
    stepup_bundle: stepup.bundle
    stepup_exempt: "{{ ansible_user }}"
  tasks:
    - name: Copy the package
      ansible.builtin.copy:
        src: "{{ stepup_package }}"
        dest: /root/libpam-stepup.deb
        mode: "0600"

    - name: Install the package, which enables nothing
      ansible.builtin.apt:
        deb: /root/libpam-stepup.deb

    # Before the stacks change, or the next task could not become root.
    - name: Set the policy, and exempt the automation account
      ansible.builtin.copy:
        dest: /etc/stepup/conf.d/50-fleet.conf
        mode: "0644"
        content: |
          [policy]
          enforcement = enforce
          exempt = {{ stepup_exempt }}

    - name: Join the fleet
      when: stepup_servers is defined
      block:
        # A host that has joined does not read the token.
        - name: Join, or update the list of servers
          ansible.builtin.command:
            argv: [stepupctl, fleet, join, "{{ stepup_servers }}", --yes, --json]
            stdin: "{{ stepup_token | default('') }}"
          no_log: true
          register: joined
          changed_when: (joined.stdout | from_json).changed | default(false)
          failed_when: false

        # A separate task, because no_log would hide the reason along with the token.
        - name: Stop if joining failed
          ansible.builtin.fail:
            msg: "{{ joined.stdout or joined.stderr }}"
          when: not ansible_check_mode and joined.rc != 0

    - name: Use a bundle
      when: stepup_servers is not defined
      block:
        - name: Copy the bundle
          ansible.builtin.copy:
            src: "{{ stepup_bundle }}"
            dest: /root/stepup.bundle
            mode: "0600"

        - name: Import the bundle
          ansible.builtin.command:
            cmd: stepupctl import stepup /root/stepup.bundle --json
            stdin: "{{ stepup_passphrase }}"
          no_log: true
          register: imported
          changed_when: (imported.stdout | from_json).changed | default(false)
          failed_when: false

        # A separate task, because no_log would hide the reason along with the passphrase.
        - name: Stop if the import failed
          ansible.builtin.fail:
            msg: "{{ imported.stdout or imported.stderr }}"
          when: not ansible_check_mode and imported.rc != 0

    - name: Protect sudo and sshd
      ansible.builtin.command: stepupctl setup sudo sshd --yes --json
      register: protected
      changed_when: (protected.stdout | from_json).changed | default(false)
