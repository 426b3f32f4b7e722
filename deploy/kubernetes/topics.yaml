# Creates the topics that are missing. Until it has, the workers exit and are restarted.
apiVersion: batch/v1
kind: Job
metadata:
  name: candies-topics
spec:
  # A Job cannot be changed, so it makes way for the next apply.
  ttlSecondsAfterFinished: 30
  template:
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      # A Service named candies would otherwise add CANDIES_* variables, which are read as settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: config, configMap: {name: candies}}
        - {name: tmp, emptyDir: {}}
      containers:
        - name: topics
          image: candies
          args: [topics, --config, /etc/candies/candies.toml]
          envFrom:
            - secretRef: {name: candies, optional: true}
          volumeMounts:
            - {name: config, mountPath: /etc/candies, readOnly: true}
            - {name: tmp, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "1", memory: 512Mi}
